"""Test whether negative controls predict the label."""
