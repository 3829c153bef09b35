"""Explain a model from its cross-validated output."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import column_or_1d

from .._cache import FeatureCache, count_rows
from .._fitting import TrainingTask
from .._memory import memory_limit
from .._numeric import integer_seed
from .._types import Array, Column, Estimator, Rows, Seed
from ..connectivity import link_name
from ..evaluation import Evaluation, evaluate_with_cache
from ..search import clone_with_params
from ._descriptors import Descriptors, MatrixIndex, compute_descriptors
from ._network_paths import find_network_paths, search_chooses_networks
from ._patterns import pattern_table
from ._result import Explanation
from ._verdict import collect_evidence, decide_verdict, has_lagged_effect, power_explains_lag

_MAX_CACHE_BYTES = 5e8


def explain(
    model: Estimator,
    X: Rows,
    y: Column,
    *,
    groups: Column = None,
    cv: Any = 5,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Explanation:
    """Find the bands, channels and links that a model relies on.

    The model is cross-validated. Its held-out output is then correlated with each link and with
    each channel's power, in the model's bands and connectivity measure. This is the activation
    pattern of Haufe et al. [1]_, on standardised features. Unlike a model's weight, it is small for
    a feature that only serves to cancel noise. The output of a weak model is mostly noise, which
    some links match by chance, so this correlation is averaged with the correlation with the label.

    The result also says whether the model relies on power or on coupling. A louder source, volume
    conduction and the reference all change links, but without a time lag. The verdict is therefore
    "coupling" only if a leading link differs in lagged coupling.

    Parameters
    ----------
    model : classifier or regressor
        The whole model, fitted or not: clones of it are fitted in each fold. One of its steps must
        be a step of skfc that computes or takes networks. A search is nested, and the links are
        those of the parameters that it chose most often.
    X : list of recordings, or array-like
        The signals or networks that the model takes, with one row for each label.
    y : array-like of shape (n_rows,)
        The class of each row, or for a regressor its target.
    groups : array-like of shape (n_rows,), default=None
        The subject of each row. Cross-validation is subject-wise, and the tests count subjects.
        With None, each row is a subject.
    cv : int, "loso", splitter or list of (train, test), default=5
        The folds, as in `evaluate`. They are drawn only once.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the folds and of the tests.
    n_jobs : int, default=None
        The number of joblib workers for recordings and folds.

    Returns
    -------
    Explanation
        The importance of each link and of each channel's power, which of them can be trusted, and
        the verdict on power and coupling.

    See Also
    --------
    Explanation : The attributes of the result, and the meaning of each verdict.
    evaluate : Cross-validate a model without explaining it.
    skfc.plot.explanation : Draw the links or the power on the scalp.
    skfc.stats.drop_one_importance : Measure the importance of the columns of a table.

    Notes
    -----
    Links are taken after the model's cleaning, and are averaged over a recording's windows. The
    model's first network step decides what is explained:

    - Covariances and `RhythmFeatures` give the coherency of each link, and each channel's power.
    - Any other `ConnectivityEstimator` gives its output. The model cannot see power.
    - `RankStability` gives its connectivity measure, in one band named "all".
    - `RdFCPattern` gives the correlations within its triplets, also in that one band.

    A link or a power is *stable* if three conditions hold. The 95% interval of the model's ROC AUC
    or R² lies above chance. At least 80% of the folds agree on the sign of the pattern. And it is
    related to the label, in the direction that the model uses, at p <= 0.05. That test flips the
    sign of each subject's term 999 times, and corrects for all links, or for all powers, by their
    maximum. With fewer than about 15 subjects it finds little.

    A stable link is *lagged* if three quantities are all related to the label, and are larger in
    the same class: the link's imaginary coherency, which gains do not change; its imaginary
    cross-spectrum, which added sources without lag do not change; and the band's total lagged
    coherence, which no invertible mixing of the channels changes. Any one of these confounds makes
    a link lagged in at most about 5% of studies. Networks given as X can be tested for lag only if
    they are complex cross-spectra.

    A pattern shows what varies with the output, not what causes it. Links are between electrodes,
    so a lagged link does not locate the sources. True coupling without a lag gets the verdict
    "cannot tell", because electrodes cannot distinguish it from one source that reaches both.

    References
    ----------
    .. [1] Haufe, Meinecke, Görgen, Dähne, Haynes, Blankertz and Bießmann (2014). On the
       interpretation of weight vectors of linear models in multivariate neuroimaging. NeuroImage
       87, 96-110. doi:10.1016/j.neuroimage.2013.10.067

    Examples
    --------
    The simulated classes differ in coupling without a lag.

    >>> import numpy as np
    >>> from skfc import datasets, explain, make_classifier
    >>> study = datasets.simulate_study(duration=10, coupling=[0, 0.9])
    >>> model = make_classifier("fast")
    >>> explain(model, study.recordings, study.labels, cv=2).relies_on
    'cannot tell'

    Once the parietal channels are delayed, the classes differ in lagged coupling.

    >>> for raw in study.recordings:
    ...     _ = raw.apply_function(lambda signal: np.roll(signal, 3), picks=["P3", "P4"])
    >>> explain(model, study.recordings, study.labels, cv=2).relies_on
    'coupling'
    """
    y = column_or_1d(y)
    seed = integer_seed(random_state)
    # Refuse inputs of unequal length, and a model without networks, before the slow steps.
    count_rows(X, labels=y, groups=groups)
    find_network_paths(model)

    cache_bytes = min(_MAX_CACHE_BYTES, memory_limit()[0] / 4)
    cache = FeatureCache(X, cache_bytes, n_jobs, progress=True, keep_means=True)
    # The descriptors come first, so that the evaluation finds their networks in the cache. But if
    # a search chooses the networks, they are not known until it has been evaluated.
    descriptors = (
        None if search_chooses_networks(model) else compute_descriptors(clone(model), cache, y)
    )
    # There is one repeat, so that the score is that of the predictions which are explained.
    evaluation = evaluate_with_cache(
        model,
        X,
        y,
        cache=cache,
        groups=groups,
        cv=cv,
        n_repeats=1,
        random_state=seed,
        n_jobs=n_jobs,
    )
    if descriptors is None:
        return explain_evaluated(model, cache, evaluation, seed)
    return _build_explanation(descriptors, evaluation, seed)


def explain_evaluated(
    model: Estimator, cache: FeatureCache, evaluation: Evaluation, seed: int = 0
) -> Explanation:
    """Explain a model that has already been evaluated on the data of `cache`."""
    rows = evaluation.predictions.drop_duplicates("row").sort_values("row")
    y = rows.label.to_numpy()
    model = clone(model)
    if evaluation.best_params and hasattr(model, "refit"):
        # The model is a search. Explain the parameters that it chose in the most folds.
        counts = Counter(map(str, evaluation.best_params))
        most_common = max(evaluation.best_params, key=lambda params: counts[str(params)])
        model = clone_with_params(model.estimator, most_common)
    if search_chooses_networks(model):
        # A search lies deeper in the model. Fit it on all rows, to learn what it chooses.
        model = TrainingTask(model, cache.X, y, rows.subject.to_numpy()).fit(None)
    return _build_explanation(compute_descriptors(model, cache, y), evaluation, seed)


def _build_explanation(descriptors: Descriptors, evaluation: Evaluation, seed: int) -> Explanation:
    """Relate the links and the power to the held-out output, and draw the verdict."""
    shape = descriptors.visible.shape  # (n_bands, n_channels, n_channels)

    is_directed = _is_directed(descriptors.networks)
    link_index = _visible_links(descriptors, is_directed)
    links = _link_table(descriptors, link_index, is_directed, evaluation, seed)

    power_importance = np.zeros(shape[:2])
    tables = [links]
    if descriptors.power is not None:
        band, channel = np.indices(shape[:2]).reshape(2, -1)
        diagonal = MatrixIndex(band, channel, channel)
        power_views = _power_views(descriptors.power, diagonal)
        power = pattern_table(power_views, diagonal, descriptors, evaluation, seed)
        # All power is tested as a confound, but only power that the model sees is reported.
        links["power_changes"] = power_explains_lag(
            descriptors, link_index, power, power_views.values(), evaluation
        )
        is_visible = descriptors.visible[diagonal]
        power_importance = (power.importance.to_numpy() * is_visible).reshape(shape[:2])
        tables.append(power.assign(feature=power["first"], lagged=False)[is_visible])

    table = pd.concat(tables)
    table["feature"] = table.band + " " + table.feature
    table = table.sort_values("importance", ascending=False, ignore_index=True)
    relies_on, verdict = decide_verdict(collect_evidence(table, descriptors, evaluation, seed))

    def as_matrices(column: pd.Series, dtype: type) -> Array:
        matrices: Array = np.zeros(shape, dtype)
        matrices[link_index] = column
        if not is_directed:
            matrices[link_index.band, link_index.second, link_index.first] = column
        return matrices

    return Explanation(
        links=as_matrices(links.importance, float),
        power=power_importance,
        bands=descriptors.bands,
        channels=descriptors.channels,
        stability=as_matrices(links.stability, float),
        stable=as_matrices(links.stable, bool),
        table=table.drop(columns=["z", "power_changes"]),
        relies_on=relies_on,
        verdict=verdict,
        evaluation=evaluation,
    )


def _is_directed(networks: Array) -> bool:
    """Tell whether entry [j, i] holds information that [i, j] does not.

    It does not if their difference is the same in all rows, as in a symmetric measure, or if their
    sum is, as in imcoh and dpli.
    """
    transposed = networks.mT.conj()
    tolerance = 1e-5 * np.abs(networks).max()

    def is_same_in_all_rows(values: Array) -> bool:
        return bool(np.abs(values - values[0]).max() <= tolerance)

    return not (
        is_same_in_all_rows(networks - transposed) or is_same_in_all_rows(networks + transposed)
    )


def _visible_links(descriptors: Descriptors, is_directed: bool) -> MatrixIndex:
    """Index the links that reach the model. An undirected link is listed once."""
    is_link = ~np.eye(len(descriptors.channels), dtype=bool)
    if not is_directed:
        is_link = np.triu(is_link)
    return MatrixIndex(*np.nonzero(descriptors.visible & is_link))


def _link_table(
    descriptors: Descriptors,
    link_index: MatrixIndex,
    is_directed: bool,
    evaluation: Evaluation,
    seed: int,
) -> pd.DataFrame:
    """Make the `pattern_table` of the links, with their names and the test for lag."""
    values = descriptors.networks[:, *link_index]
    measure = descriptors.measure
    if np.iscomplexobj(values):
        views = {
            f"size of {measure}": np.abs(values),
            f"real {measure}": values.real,
            f"imaginary {measure}": values.imag,
        }
    else:
        views = {measure: values}
    links = pattern_table(views, link_index, descriptors, evaluation, seed)

    name_link = ">".join if is_directed else link_name
    channel_pairs = links[["first", "second"]].to_numpy()
    links.insert(0, "feature", [name_link(pair) for pair in channel_pairs])
    links["lagged"] = False
    if links.stable.any():
        is_lagged = has_lagged_effect(descriptors, link_index, evaluation, seed)
        links["lagged"] = links.stable & is_lagged
    links["power_changes"] = False  # until power has been tested
    return links


def _power_views(log_power: Array, diagonal: MatrixIndex) -> dict[str, Array]:
    """Give log power as it is and relative to the median channel, in a column for each entry."""
    relative = log_power - np.median(log_power, axis=-1, keepdims=True)
    return {
        "power": log_power[:, diagonal.band, diagonal.first],
        "relative power": relative[:, diagonal.band, diagonal.first],
    }
