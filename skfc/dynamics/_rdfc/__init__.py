"""Recursive dynamic functional connectivity (Panwar et al., 2021)."""
