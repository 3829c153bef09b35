"""Features by class, predictions and searches."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from sklearn.metrics import auc, confusion_matrix

from ..evaluation import Evaluation
from ._style import (
    GUIDE,
    axes,
    category_ticks,
    colour,
    colour_bar,
    colour_scale,
    legend,
    line_style,
    write_cells,
)

_MOST_WRITTEN_CELLS = 64


def _require_classes(evaluation: Evaluation, figure: str) -> None:
    if not len(evaluation.classes):
        raise ValueError(f"A regression has no {figure}. Use plot.predictions.")


def predictions(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """A regressor's out-of-fold predictions, averaged over the repeats, against the true values."""
    if len(evaluation.classes):
        raise ValueError("This evaluation is of classes. Use plot.roc or plot.confusion.")
    ax = axes(ax, (4.4, 4.2))
    rows = evaluation.predictions.groupby("row")[["label", "predicted"]].mean()
    dots = ax.scatter(rows.label, rows.predicted, s=18, color=colour(0), alpha=0.7, linewidths=0)
    ends = rows.min(axis=None), rows.max(axis=None)
    names = [f"R² {evaluation.r2:.2f}", "perfect"]
    legend(ax, [dots, *ax.plot(ends, ends, **GUIDE)], names, loc="best")
    ax.set(xlabel="True value", ylabel="Predicted value", aspect="equal")
    return ax


def roc(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """The out-of-fold ROC curve of each draw; with more classes, each against the rest."""
    _require_classes(evaluation, "ROC curve")
    ax, lines, names = axes(ax, (4.4, 4.2)), [], []
    first = int(len(evaluation.classes) == 2)
    for index, label in enumerate(evaluation.classes[first:]):
        aucs = []
        curves = evaluation._roc_curves(first + index)
        for curve in curves:
            (line,) = ax.plot(*curve, **line_style(index), alpha=max(0.3, 1 / len(curves)))
            aucs.append(auc(*curve))
        lines.append(line)
        names.append(f"{label} (AUC {np.mean(aucs):.2f})")
    legend(ax, [*lines, *ax.plot([0, 1], [0, 1], **GUIDE)], [*names, "chance"], loc="lower right")
    ax.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    return ax


def confusion(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """The out-of-fold confusion matrix: counts a repeat, coloured by share of the true class."""
    _require_classes(evaluation, "confusion matrix")
    ax, table, classes = axes(ax, (4.8, 4)), evaluation.predictions, evaluation.classes
    counts = (
        confusion_matrix(table.label, table.predicted, labels=classes) / table["repeat"].nunique()
    )
    shares = 100 * counts / counts.sum(axis=1, keepdims=True)
    scale: Any = ScalarMappable(Normalize(0, 100), "Blues")
    ax.imshow(shares, cmap=scale.cmap, norm=scale.norm)
    write_cells(ax, shares, [[f"{round(count, 1):g}" for count in row] for row in counts], scale)
    category_ticks(ax.xaxis, list(classes), rotation=25, ha="right")
    category_ticks(ax.yaxis, list(classes))
    ax.set(xlabel="Predicted class", ylabel="True class")
    colour_bar(ax, scale, "Share of the true class (%)")
    return ax


def search_surface(search: Any, x: str, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A fitted search's score over one or two parameters, at the best of all the others.

    It takes an `OptunaSearch` or a scikit-learn search. A cell without a complete trial is blank.
    """
    results = search.cv_results_
    known = [key.removeprefix("param_") for key in results if key.startswith("param_")]
    for name in filter(None, (x, y)):
        if name not in known:
            raise ValueError(f"{name!r} was not searched. Choose from: {', '.join(known)}.")
    (across, columns), (down, rows) = (_levels(results["params"], name) for name in (x, y))
    surface = np.full((len(down), len(across)), np.nan)
    np.fmax.at(surface, (rows, columns), results["mean_test_score"])
    ax, scale = axes(ax), colour_scale(surface[np.isfinite(surface)])
    ax.imshow(surface, cmap=scale.cmap, norm=scale.norm, origin="lower", aspect="auto")
    if surface.size <= _MOST_WRITTEN_CELLS and len(across) <= 8:
        texts = [["" if np.isnan(score) else f"{score:.2f}" for score in row] for row in surface]
        write_cells(ax, surface, texts, scale)
    category_ticks(ax.xaxis, across, rotation=90 * (len(across) > 8))
    category_ticks(ax.yaxis, down if y else [])
    ax.set(xlabel=x.rpartition("__")[2], ylabel=(y or "").rpartition("__")[2])
    metric = search.scoring if isinstance(search.scoring, str) else "score"
    colour_bar(ax, scale, f"Mean cross-validated {metric}")
    return ax


def _levels(params: list[dict], name: str | None) -> tuple[list[str], list[int]]:
    """A parameter's distinct values as text, numbers in order, and each trial's place in them."""
    values = [own.get(name) for own in params]
    texts = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
    place = {
        t: v if isinstance(v, int | float) else np.inf for t, v in zip(texts, values, strict=True)
    }
    levels = sorted(place, key=place.__getitem__)
    return levels, [levels.index(text) for text in texts]
