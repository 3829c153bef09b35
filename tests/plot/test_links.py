"""Links are drawn between the right nodes, and arrows point the right way."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from skfc import plot
from skfc.connectivity import to_matrices

NAMES = ["Fz", "C3", "C4", "Pz"]
FLOW = np.zeros((4, 4))
FLOW[0, 1], FLOW[3, 2] = 0.4, 0.3
DPLI = (0.5 + FLOW - FLOW.T) * (1 - np.eye(4))


def drawn(draw, network):
    """The nodes at the ends of the lines, and of the arrows."""
    ax = draw(network, NAMES, ax=Figure().subplots())
    nodes = ax.collections[-1].get_offsets()
    lines = [path.vertices for links in ax.collections[:-1] for path in links.get_paths()]
    arrows = [
        patch._path_original.vertices for patch in ax.patches if type(patch) is FancyArrowPatch
    ]

    def end_nodes(curve):
        return tuple(np.hypot(*(nodes - end).T).argmin() for end in curve[[0, -1]])

    return [set(map(end_nodes, lines)), set(map(end_nodes, arrows))]


@pytest.mark.parametrize("draw", [plot.circle, plot.scalp_network])
def test_lines_and_arrows(draw):
    for network in FLOW, FLOW - FLOW.T, DPLI:
        assert drawn(draw, network) == [set(), {(0, 1), (3, 2)}]
    for network in FLOW + FLOW.T, np.tril(FLOW + FLOW.T):
        assert drawn(draw, network) == [{(0, 1), (2, 3)}, set()]
    assert drawn(draw, FLOW + 0.6 * FLOW.T)[1] == {(0, 1), (1, 0), (3, 2), (2, 3)}
    assert drawn(draw, to_matrices(np.triu(FLOW), mirror="none"))[1] == {(0, 1)}
    assert drawn(draw, 0 * FLOW) == [set(), set()]


def test_a_directed_matrix_says_from_and_to():
    ax = plot.matrix(pd.DataFrame(FLOW, NAMES, NAMES), ax=Figure().subplots())
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("From", "To")
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES
    assert not plot.matrix(FLOW + FLOW.T, ax=Figure().subplots()).get_xlabel()


@pytest.mark.parametrize("draw", [plot.circle, plot.scalp_network])
@pytest.mark.parametrize(
    ("options", "n_drawn", "notes"),
    [
        ({}, 80, ["strongest 80 of 120 links"]),
        ({"threshold": 0.5}, 80, ["strongest 80 of 86 links"]),
        ({"threshold": 0.5, "max_links": 86}, 86, []),
        ({"threshold": 0.9}, 18, []),
        ({"max_links": None}, 120, []),
    ],
)
def test_links_that_pass_are_drawn_or_counted(draw, options, n_drawn, notes):
    network = np.zeros((19, 19))
    network[np.triu_indices(19, 1)] = np.arange(1, 172)
    ax = draw(network + network.T, ax=Figure().subplots(), **options)
    assert len(ax.collections[0].get_paths()) == n_drawn
    texts = [text.get_text().replace("\n", " ") for text in ax.texts]
    assert [text for text in texts if "links" in text] == notes
