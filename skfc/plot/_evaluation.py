"""Plot the results of cross-validation and of hyperparameter searches."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from sklearn.metrics import auc, confusion_matrix

from ..evaluation import Evaluation
from ._style import (
    GUIDE_LINE,
    add_colour_bar,
    add_legend,
    annotate_cells,
    colour,
    colour_scale,
    get_axes,
    line_style,
    set_category_ticks,
)

_MAX_ANNOTATED_CELLS = 64
_MAX_WIDE_COLUMNS = 8  # more columns than this leave no room for horizontal text


def roc(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Plot the out-of-fold ROC curve of each repeat of a cross-validation.

    With two classes, the second is the positive one. With more, each class is plotted against the
    rest. The legend gives the mean area under the curves.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `skfc.evaluate` for a classifier.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    confusion : Plot the confusion matrix.
    skfc.evaluate : Cross-validate a model.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from skfc import evaluate, plot
    >>> X, y = make_classification(n_samples=30, random_state=0)
    >>> ax = plot.roc(evaluate(GaussianNB(), X, y, n_repeats=1))
    >>> plt.close(ax.figure)
    """
    _require_classification(evaluation, "ROC curve")
    ax = get_axes(ax, (4.4, 4.2))
    classes = evaluation.classes
    positive_classes = [1] if len(classes) == 2 else range(len(classes))
    lines, labels = [], []
    for style_index, class_index in enumerate(positive_classes):
        curves = evaluation._roc_curves(class_index)
        for curve in curves:
            (line,) = ax.plot(*curve, **line_style(style_index), alpha=max(0.3, 1 / len(curves)))
        mean_area = np.mean([auc(*curve) for curve in curves])
        lines.append(line)
        labels.append(f"{classes[class_index]} (AUC {mean_area:.2f})")
    (diagonal,) = ax.plot([0, 1], [0, 1], **GUIDE_LINE)
    add_legend(ax, [*lines, diagonal], [*labels, "chance"], loc="lower right")
    ax.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    return ax


def confusion(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Plot the out-of-fold confusion matrix of a cross-validation.

    The number in a cell is its count, averaged over the repeats. Its colour shows that count as a
    percentage of the true class.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `skfc.evaluate` for a classifier.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    roc : Plot the ROC curves.
    skfc.evaluate : Cross-validate a model.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from skfc import evaluate, plot
    >>> X, y = make_classification(n_samples=30, random_state=0)
    >>> ax = plot.confusion(evaluate(GaussianNB(), X, y, n_repeats=1))
    >>> plt.close(ax.figure)
    """
    _require_classification(evaluation, "confusion matrix")
    ax = get_axes(ax, (4.8, 4))
    table, classes = evaluation.predictions, evaluation.classes
    n_repeats = table["repeat"].nunique()
    counts = confusion_matrix(table.label, table.predicted, labels=classes) / n_repeats
    percentages = 100 * counts / counts.sum(axis=1, keepdims=True)
    scale: Any = ScalarMappable(Normalize(0, 100), "Blues")
    ax.imshow(percentages, cmap=scale.cmap, norm=scale.norm)
    texts = [[f"{round(count, 1):g}" for count in row] for row in counts]
    annotate_cells(ax, percentages, texts, scale)
    set_category_ticks(ax.xaxis, list(classes), rotation=25, ha="right")
    set_category_ticks(ax.yaxis, list(classes))
    ax.set(xlabel="Predicted class", ylabel="True class")
    add_colour_bar(ax, scale, "Share of the true class (%)")
    return ax


def _require_classification(evaluation: Evaluation, figure_name: str) -> None:
    if not len(evaluation.classes):
        raise ValueError(f"A regression has no {figure_name}. Use plot.predictions.")


def predictions(evaluation: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Plot a regressor's out-of-fold predictions against the true values.

    Each row's predictions are averaged over the repeats of the cross-validation.

    Parameters
    ----------
    evaluation : Evaluation
        The result of `skfc.evaluate` for a regressor.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    confusion : The corresponding plot for a classifier.
    skfc.evaluate : Cross-validate a model.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn.datasets import make_regression
    >>> from sklearn.linear_model import Ridge
    >>> from skfc import evaluate, plot
    >>> X, y = make_regression(n_samples=30, n_features=3, noise=20, random_state=0)
    >>> ax = plot.predictions(evaluate(Ridge(), X, y, n_repeats=1))
    >>> plt.close(ax.figure)
    """
    if len(evaluation.classes):
        raise ValueError("This evaluation is of classes. Use plot.roc or plot.confusion.")
    ax = get_axes(ax, (4.4, 4.2))
    means = evaluation.predictions.groupby("row")[["label", "predicted"]].mean()
    dots = ax.scatter(means.label, means.predicted, s=18, color=colour(0), alpha=0.7, linewidths=0)
    value_range = means.min(axis=None), means.max(axis=None)
    (diagonal,) = ax.plot(value_range, value_range, **GUIDE_LINE)
    add_legend(ax, [dots, diagonal], [f"R² {evaluation.r2:.2f}", "perfect"], loc="best")
    ax.set(xlabel="True value", ylabel="Predicted value", aspect="equal")
    return ax


def search_surface(search: Any, x: str, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the score of a hyperparameter search over one or two parameters.

    A cell shows the best mean score of the trials with its values, whatever their other parameters
    were. A cell without a complete trial is blank.

    Parameters
    ----------
    search : OptunaSearch or scikit-learn search
        A fitted search, with its `cv_results_`.
    x : str
        The name of the parameter on the horizontal axis.
    y : str, default=None
        The name of the parameter on the vertical axis. If None, there is a single row.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw into. If None, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn into.

    See Also
    --------
    skfc.OptunaSearch : Search for the best hyperparameters.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skfc import plot
    >>> X, y = make_classification(n_samples=30, random_state=0)
    >>> search = GridSearchCV(LogisticRegression(), {"C": [0.01, 1]}, cv=2).fit(X, y)
    >>> ax = plot.search_surface(search, "C")
    >>> plt.close(ax.figure)
    """
    results = search.cv_results_
    searched = [key.removeprefix("param_") for key in results if key.startswith("param_")]
    for name in (x, y):
        if name and name not in searched:
            raise ValueError(f"{name!r} was not searched. Choose from: {', '.join(searched)}.")
    x_levels, columns = _parameter_levels(results["params"], x)
    y_levels, rows = _parameter_levels(results["params"], y)
    surface = np.full((len(y_levels), len(x_levels)), np.nan)
    np.fmax.at(surface, (rows, columns), results["mean_test_score"])

    ax = get_axes(ax)
    scale = colour_scale(surface[np.isfinite(surface)])
    ax.imshow(surface, cmap=scale.cmap, norm=scale.norm, origin="lower", aspect="auto")
    has_wide_columns = len(x_levels) <= _MAX_WIDE_COLUMNS
    if has_wide_columns and surface.size <= _MAX_ANNOTATED_CELLS:
        texts = [[_format_score(score) for score in row] for row in surface]
        annotate_cells(ax, surface, texts, scale)
    set_category_ticks(ax.xaxis, x_levels, rotation=0 if has_wide_columns else 90)
    set_category_ticks(ax.yaxis, y_levels if y else [])
    # A pipeline's parameter is labelled without the names of its steps.
    ax.set(xlabel=x.rpartition("__")[2], ylabel=(y or "").rpartition("__")[2])
    metric = search.scoring if isinstance(search.scoring, str) else "score"
    add_colour_bar(ax, scale, f"Mean cross-validated {metric}")
    return ax


def _format_score(score: float) -> str:
    return "" if np.isnan(score) else f"{score:.2f}"


def _parameter_levels(trials: list[dict], name: str | None) -> tuple[list[str], list[int]]:
    """Return a parameter's distinct values as text, and the index among them of each trial.

    Numbers come first, in ascending order. Other values follow in the order in which they occur.
    """
    trial_texts = []
    sort_keys = {}
    for params in trials:
        value = params.get(name)
        text = f"{value:.3g}" if isinstance(value, float) else str(value)
        trial_texts.append(text)
        sort_keys[text] = value if isinstance(value, int | float) else np.inf
    levels = sorted(sort_keys, key=lambda text: sort_keys[text])
    return levels, [levels.index(text) for text in trial_texts]
