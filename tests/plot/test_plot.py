import io

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import auc

from skfc import ConnectivityEstimator, OptunaSearch, RankStability, Segmenter, evaluate, plot
from skfc.datasets import simulate_network_changes
from skfc.dynamics import REFERENCE_PATTERNS
from tests.helpers import NAMES, make_epochs, mixed_noise

NETWORK = ConnectivityEstimator().fit_transform(make_epochs(mixed_noise(0, 1, 8)))[0]


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO())  # text is parsed only when drawn


def texts(items):
    return [item.get_text() for item in items]


def test_matrix(ax):
    assert plot.matrix(NETWORK, ax=ax) is ax
    assert texts(ax.get_yticklabels()) == NAMES
    assert_allclose(ax.images[0].get_array(), NETWORK)
    with pytest.raises(ValueError, match=r"shape \(n_channels, n_channels\); got \(3, 8\)"):
        plot.matrix(NETWORK[:3], ax=ax)


def test_scalp_network_puts_electrodes_in_place(ax):
    plot.scalp_network(NETWORK, threshold=0.5, ax=ax)
    place = {text.get_text(): text.get_position() for text in ax.texts}
    assert place["C3"][0] < place["Cz"][0] < place["C4"][0]
    assert place["O1"][1] < place["Pz"][1] < place["Cz"][1] < place["Fz"][1]
    (links,) = [artist for artist in ax.collections if isinstance(artist, LineCollection)]
    sizes = np.abs(np.asarray(NETWORK))
    assert len(links.get_segments()) == (sizes >= 0.5 * sizes.max()).sum() / 2


@pytest.mark.parametrize("draw", [plot.scalp_network, plot.scalp_values])
def test_unknown_positions_fall_back_to_a_circle(ax, draw):
    values = NETWORK if draw is plot.scalp_network else np.arange(8)
    draw(values, [*NAMES[:7], r"$\nope$"], ax=ax)
    assert np.ptp([np.hypot(*text.get_position()) for text in ax.texts]) < 1e-9


@pytest.mark.parametrize("names", [NAMES, ["Fz", "Cz"], ["Fp1-F7", "F7-T7", "Fp2-F8"]])
def test_scalp_values(ax, names):
    plot.scalp_values(np.arange(len(names)), names, ax=ax)
    assert ax.images[0].get_clim() == (0, len(names) - 1)


@pytest.mark.parametrize("method", ["scan", "window"])
def test_segmentation(ax, method):
    raw = simulate_network_changes("hub", 1, random_state=1).raw
    fitted = Segmenter(method).fit(raw)
    signals, _, *heads = plot.segmentation(fitted, raw, ax=ax).child_axes
    marks = [line.get_xdata()[0] for line in signals.lines if len(line.get_xdata()) == 2]
    assert len(marks) >= 2
    assert_allclose(marks, fitted.boundaries_)
    assert len(heads) - 1 == min(6, len(fitted.segments_))


def test_rdfc(ax):
    space = plot.rdfc_patterns(REFERENCE_PATTERNS, "abc", ax=Figure().add_subplot(projection="3d"))
    assert_allclose(np.transpose(space.lines[1].get_data_3d()), REFERENCE_PATTERNS[1])
    plot.rdfc_scores(np.eye(2, 3), [(0, 10), (10, 20)], threshold=2.65, ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [(5, 1), (15, 0)])


def test_stability_curves(ax):
    X = mixed_noise(0, 4)
    curves = RankStability(sfreq=100, windows=[0.05, 0.1]).fit(X).curves(X)
    plot.stability_curves(curves, ["_a", "b", "_a", "b"], ax=ax)
    expected = (
        curves.query("feature == 'link' and sample in (0, 2)").groupby("window").log_pi.mean()
    )
    assert_allclose(ax.lines[0].get_ydata(), expected)
    assert texts(ax.get_legend().get_texts()) == ["_a", "b"]
    ax.figure.draw_without_rendering()
    assert_allclose(ax.child_axes[0].get_xlim(), 100 * np.array(ax.get_xlim()))


def test_roc_confusion_and_boxes(ax, rng):
    y = np.tile([r"$\x$", "b"], 20)
    X = rng.normal(size=(40, 2)) + (y == "b")[:, None]
    result = evaluate(LogisticRegression(), X, y)
    areas = [auc(*line.get_data()) for line in plot.roc(result, ax=ax).lines[:-1]]
    assert np.mean(areas) == pytest.approx(result.roc_auc)
    result = evaluate(LogisticRegression(), X, y, n_repeats=1)
    counts = np.array(texts(plot.confusion(result, ax=ax.figure.add_subplot()).texts), float)
    assert (counts[0] + counts[3]) / 40 == pytest.approx(result.balanced_accuracy)
    points = plot.boxes(X[:, 0], y, ax=ax.figure.add_subplot()).collections[1].get_offsets()
    assert_allclose(points[:, 1], X[y == "b", 0])


def test_search_surface(ax, rng):
    grid = {"C": [10, 0.001], "fit_intercept": [True, False]}
    search = OptunaSearch(LogisticRegression(), grid, scoring="neg_log_loss")
    scores = search.fit(rng.normal(size=(30, 3)), np.arange(30) % 2).cv_results_["mean_test_score"]
    plot.search_surface(search, "C", "fit_intercept", ax=ax)
    assert_allclose(ax.images[0].get_array(), scores.reshape(2, 2).T[::-1, ::-1])
