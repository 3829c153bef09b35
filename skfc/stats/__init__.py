"""Statistical tests of features and networks. Results are tidy tables.

- Compare two classes feature by feature: `ttest_auc`, `permutation_test` and `mann_whitney`.
- Compare two classes link by link: `network_based_statistic`.
- Relate features to each other and to covariates: `correlations`, `covariate_correlations` and
  `covariate_r2`.
- Ask what a result depends on: `leave_one_out_range` for subjects, and `drop_one_importance` and
  `kmeans_accuracy` for features.
- Compare networks with chance: `significant_links` and `random_networks`.

X has a row for each sample. If the rows are windows, pass their subjects as `groups`, so that the
tests count subjects and not windows.
"""

from ._correlation import correlations, covariate_correlations, covariate_r2
from ._feature_importance import drop_one_importance, kmeans_accuracy
from ._jackknife import leave_one_out_range
from ._network_based_statistic import network_based_statistic
from ._random_networks import random_networks
from ._surrogates import SignificantLinks, significant_links
from ._two_sample_tests import mann_whitney, permutation_test, ttest_auc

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
