"""Cleaning of raw EEG."""
