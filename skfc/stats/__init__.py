"""Statistics on features and networks, as tidy tables.

X has a row for each sample. Where rows are windows, pass their subjects as `groups`: each
subject's rows are then averaged within each class, so that tests count subjects. A test between
two classes is paired when subjects are in both. Classes 1 and 2 are in sorted order.
Its `covariates` are averaged like X; a paired test uses their differences.
"""

from ._correlation import correlations, covariate_correlations, covariate_r2
from ._feature_importance import drop_one_importance, kmeans_accuracy
from ._jackknife import leave_one_out_range
from ._network_based_statistic import network_based_statistic
from ._random_networks import random_networks
from ._surrogates import SignificantLinks, significant_links
from ._two_sample_tests import auc, mann_whitney, permutation_test, ttest_auc

__all__ = [
    "SignificantLinks",
    "correlations",
    "covariate_correlations",
    "covariate_r2",
    "drop_one_importance",
    "kmeans_accuracy",
    "leave_one_out_range",
    "mann_whitney",
    "network_based_statistic",
    "permutation_test",
    "random_networks",
    "significant_links",
    "ttest_auc",
]
