"""Bounds and optimal parameters: formulas only. Rates are bits per sampling instant."""
