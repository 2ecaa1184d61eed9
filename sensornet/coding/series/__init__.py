"""Lossy coding of one sensor's readings at a target MSE, with no statistics known in advance."""
