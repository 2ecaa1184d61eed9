"""Synthetic sources and readers. `source.kind` names a module here that sets `SOURCE`."""
