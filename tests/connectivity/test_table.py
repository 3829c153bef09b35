"""Each row of the table of methods is documented, and its traits are true.

The trait `length_bias` is checked in test_length_bias.py.
"""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfc import ConnectivityEstimator
from skfc.connectivity import METHODS, method_names
from tests.helpers import mixed_noise

MIRRORS = {"same": np.conj, "negative": np.negative, "complement": lambda links: 1 - links}


def test_the_docstring_explains_each_method_in_a_line():
    explained = re.findall(r'^ +- "(\w+)": \w', ConnectivityEstimator.__doc__, re.MULTILINE)
    assert sorted(explained) == sorted(METHODS)


def test_the_docstring_cites_each_of_its_references():
    cited = set(re.findall(r"\[(\d+)\]_", ConnectivityEstimator.__doc__))
    listed = set(re.findall(r"\.\. \[(\d+)\]", ConnectivityEstimator.__doc__))
    assert listed
    assert cited == listed


def test_each_method_has_an_algorithm():
    assert {*method_names("time"), *method_names("segments")} == set(METHODS)


def test_a_method_whose_size_is_biased_is_signed():
    size_is_biased = {name for name, spec in METHODS.items() if spec.length_bias == "size"}
    signed = {name for name, spec in METHODS.items() if spec.signed}
    assert signed == size_is_biased | {"covariance"}


@pytest.mark.parametrize(
    ("method", "over"),
    [(name, over) for over in ("time", "segments") for name in method_names(over)],
)
def test_the_networks_are_as_the_row_says(method, over):
    spec = METHODS[method]
    groups = {"a": [0, 1], "b": [2, 3]} if spec.algorithm(over).links_groups else None
    estimator = ConnectivityEstimator(method, bands="beta", sfreq=100, over=over, ch_groups=groups)
    network = np.asarray(estimator.fit_transform(list(mixed_noise(0, 1, 4, 1200))))[0]
    assert np.iscomplexobj(network) == spec.is_complex
    assert network.diagonal().any() == spec.is_covariance

    upper = np.triu_indices(len(network), 1)
    links, reverse_links = network[upper], network.T[upper]
    assert np.abs(links).min() > 1e-6
    if spec.mirror == "none":
        assert not any(np.allclose(reverse_links, mirror(links)) for mirror in MIRRORS.values())
    else:
        assert_allclose(reverse_links, MIRRORS[spec.mirror](links), atol=1e-12)
