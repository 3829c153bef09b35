"""Recursive dynamic functional connectivity, or rdFC (Panwar et al., 2021).

The transformer in `_estimator` chooses triplets of channels (`_triplets`), filters the signals
(`_prefilter`), computes each triplet's pattern (`_patterns`), and scores it against reference
patterns (`_matching`). `_surrogates` adds a significance threshold, which is not in the paper.
"""
