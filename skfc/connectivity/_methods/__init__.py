"""The connectivity methods."""
