"""The run folder: recording, scoring, reading back, and the report."""
