"""BIDS data sets."""
