"""Scenarios: their schema, loading, and everything that is settled before a run."""
