"""The figures of an evaluation's report. Each is a PNG in base64, to be embedded in the page."""

import base64
import io
import math
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import plot
from .._explain import Explanation
from .._types import Array
from ..evaluation import Evaluation
from ..plot import escape_mathtext

_MAX_CLASS_PAIRS = 6
_MAX_LINKS = 40
_SCALP_INCHES = (4.1, 3.5)


def new_axes(count: int, size: tuple[float, float], n_columns: int = 3) -> list[Any]:
    """A grid of axes in a new figure, each of `size` inches. pyplot's state is not touched."""
    n_columns = min(count, n_columns)
    n_rows = math.ceil(count / n_columns)
    figure = Figure(figsize=(size[0] * n_columns, size[1] * n_rows), layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, index + 1) for index in range(count)]


def to_base64_png(axes: list[Any]) -> str:
    """Encode the figure that holds these axes."""
    buffer = io.BytesIO()
    axes[0].figure.savefig(buffer, format="png", dpi=130, bbox_inches="tight")
    return base64.b64encode(buffer.getvalue()).decode()


def median_split(target: Array) -> Array:
    """Turn a numeric target into two named classes, for figures that compare classes."""
    second_largest = np.unique(target)[-2]  # so that ties cannot leave the upper class empty
    cut = min(np.median(target), second_largest)
    return np.where(target > cut, f"target over {cut:.4g}", f"target at most {cut:.4g}")


def predictions_figure(result: Evaluation) -> str:
    """ROC curves and the confusion matrix or, for a regression, predicted against true values."""
    if len(result.classes):
        axes = new_axes(2, (5, 3.9))
        plot.roc(result, ax=axes[0])
        plot.confusion(result, ax=axes[1])
    else:
        axes = new_axes(1, (4.6, 4))
        plot.predictions(result, ax=axes[0])
    return to_base64_png(axes)


def networks_figure(
    networks: Array, bands: list[str], ch_names: list[str], y: Array
) -> tuple[str, str]:
    """Each class's mean network and their differences, in the band where the classes differ most.

    `networks` is (n_recordings, n_bands, n_channels, n_channels). Returns the figure and the band.
    """
    classes = np.unique(y)
    means_by_band = np.array([networks[y == label].mean(axis=0) for label in classes])
    # As a fraction of the total variance, since slow bands vary more by chance.
    between_classes = means_by_band.var(axis=0).sum((1, 2))
    total = networks.var(axis=0).sum((1, 2)) + 1e-30
    band = int((between_classes / total).argmax())
    means = means_by_band[:, band]

    pairs = list(combinations(range(len(classes)), 2))[:_MAX_CLASS_PAIRS]
    differences = np.array([means[second] - means[first] for first, second in pairs])
    largest_difference = np.abs(differences).max()
    titles = [*classes, *(f"{classes[second]} minus {classes[first]}" for first, second in pairs)]
    axes = new_axes(len(titles), _SCALP_INCHES)
    for index, network in enumerate([*means, *differences]):
        if index < len(classes):
            label, limits = "PLV", (0, means.max())
        else:
            label, limits = "Difference in PLV", (-largest_difference, largest_difference)
        ax = axes[index]
        plot.scalp_network(
            network, ch_names, max_links=_MAX_LINKS, label=label, limits=limits, ax=ax
        )
        ax.set_title(escape_mathtext(titles[index]))
    return to_base64_png(axes), bands[band]


def explanation_figure(explanation: Explanation) -> str:
    """The links of the most important band and of the next with a stable link, then the power."""
    top_band, *other_bands = np.argsort(-explanation.links.max(axis=(1, 2)))
    stable_bands = [band for band in other_bands if explanation.stable[band].any()]
    shown_bands = [top_band, *stable_bands[:1]]
    has_power = bool(explanation.power.any())
    axes = new_axes(len(shown_bands) + has_power, _SCALP_INCHES)
    for ax, band in zip(axes, shown_bands, strict=False):
        plot.explanation(explanation, explanation.bands[band], ax=ax)
    if has_power:
        plot.explanation(explanation, of="power", ax=axes[-1])
    return to_base64_png(axes)
