"""The results of an evaluation as files: one HTML page, and tables."""
