"""The stability of the top-ranked link or node (Zanin et al., 2022).

`_counting` counts how often each link or node ranks first in short windows. The transformer in
`_estimator` does that for many window lengths, and turns the counts into features and tables.
"""
