"""Rank stability (Zanin et al., 2022)."""
