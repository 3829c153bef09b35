"""From a model's held-out output to its explanation."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import column_or_1d

from .._cache import FeatureStore, n_rows
from .._memory import memory_limit
from .._numeric import fixed_seed
from .._types import Array, Column, Estimator, Rows, Seed
from ..connectivity import link_name
from ..evaluation import Evaluation, evaluate
from ..models import Training
from ..search import with_params
from ._chains import chains_of, hides_search
from ._descriptors import Descriptors, descriptors
from ._patterns import LEVEL, find_pattern, output_classes
from ._result import Explanation
from ._verdict import (
    Evidence,
    duration_directions,
    lagged_links,
    power_accounts_for,
    rank_differs,
    unevenly_interpolated,
    verdict_of,
)

_LEAST_AGREEMENT = 0.8
_MOST_KEPT_BYTES = 5e8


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
    """Which bands, channels and links a model relies on.

    The model is cross-validated, and its held-out output is correlated with each link and each
    channel's power, in its own bands and measure. That is the pattern of Haufe et al. (2014), on
    standardised features. Unlike a weight, it is small for what only serves to cancel noise. It is
    averaged with the correlation with the label, so that noise in the output counts less.

    The verdict is "coupling" only if a leading link differs in lagged coupling, since a louder
    source, volume conduction and the reference all change links without lag.

    Parameters
    ----------
    model : classifier or regressor
        Fitted or not: copies are fitted in each fold. One of its steps must be skfc's.
    X, y, groups, cv, random_state, n_jobs
        As in `evaluate`.

    Returns
    -------
    Explanation

    Examples
    --------
    >>> from skfc import datasets, make_classifier
    >>> study = datasets.simulate_study(duration=10, coupling=[0, 0.9])
    >>> explain(make_classifier("fast"), study.recordings, study.labels).relies_on  # no lag
    'cannot tell'
    >>> for raw in study.recordings:
    ...     _ = raw.apply_function(lambda signal: np.roll(signal, 3), picks=["P3", "P4"])
    >>> explain(make_classifier("fast"), study.recordings, study.labels).relies_on
    'coupling'
    """
    y, seed = column_or_1d(y), fixed_seed(random_state)
    n_rows(X, labels=y, groups=groups)
    chains_of(model)  # refuses before the long work
    store = FeatureStore(X, min(_MOST_KEPT_BYTES, memory_limit()[0] / 4), n_jobs, True, True)
    # First, so that the evaluation goes on from these networks.
    seen = None if hides_search(model) else descriptors(clone(model), store, y)
    # One draw, so that the score is that of the predictions which are explained.
    evaluation = evaluate(
        model, store, y, groups=groups, cv=cv, n_repeats=1, random_state=seed, n_jobs=n_jobs
    )
    if seen is None:
        return explain_evaluated(model, store, evaluation, seed)
    return _explanation(seen, evaluation, seed)


def explain_evaluated(
    model: Estimator, store: FeatureStore, evaluation: Evaluation, seed: int = 0
) -> Explanation:
    """For a model that was evaluated on this store. A search counts as its commonest choice."""
    rows = evaluation.predictions.drop_duplicates("row").sort_values("row")
    y, model = rows.label.to_numpy(), clone(model)
    if evaluation.best_params and hasattr(model, "refit"):
        counts = Counter(map(str, evaluation.best_params))
        commonest = max(evaluation.best_params, key=lambda params: counts[str(params)])
        model = with_params(model.estimator, commonest)
    if hides_search(model):
        model = Training(model, store.X, y, rows.subject.to_numpy()).fit(None)
    return _explanation(descriptors(model, store, y), evaluation, seed)


def _explanation(seen: Descriptors, evaluation: Evaluation, seed: int) -> Explanation:
    networks, shape = seen.networks, seen.seen.shape
    is_directed = _is_directed(networks)
    apart = ~np.eye(shape[1], dtype=bool)
    places = np.nonzero(seen.seen & (apart if is_directed else np.triu(apart)))
    values = networks[:, places[0], places[1], places[2]]
    views = {seen.measure: values}
    if np.iscomplexobj(values):
        views = {"size of": np.abs(values), "real": values.real, "imaginary": values.imag}
        views = {f"{part} {seen.measure}": own for part, own in views.items()}
    links = _table(views, places, seen, evaluation, seed)
    name = ">".join if is_directed else link_name
    links.insert(0, "feature", [name(pair) for pair in links[["first", "second"]].to_numpy()])
    sizes, stability, stable = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    for at in [places] if is_directed else [places, (places[0], places[2], places[1])]:
        sizes[at], stability[at], stable[at] = links.importance, links.stability, links.stable
    links["lagged"] = links["power_changes"] = False
    if links.stable.any():
        links["lagged"] = links.stable & lagged_links(seen, places, evaluation, seed)

    power, tables = np.zeros(shape[:2]), [links]
    if seen.power is not None:
        band, channel = np.indices(shape[:2]).reshape(2, -1)
        relative = seen.power - np.median(seen.power, axis=-1, keepdims=True)
        views = {
            "power": seen.power[:, band, channel],
            "relative power": relative[:, band, channel],
        }
        nodes = _table(views, (band, channel, channel), seen, evaluation, seed)
        is_seen = seen.seen[band, channel, channel]
        power = (nodes.importance.to_numpy() * is_seen).reshape(shape[:2])
        links["power_changes"] = power_accounts_for(seen, places, nodes, views.values(), evaluation)
        tables.append(nodes.assign(feature=nodes["first"], lagged=False)[is_seen])
    table = pd.concat(tables)
    table["feature"] = table.band + " " + table.feature
    table = table.sort_values("importance", ascending=False, ignore_index=True)
    is_power = table["first"] == table.second
    shown = Evidence(
        _beats_chance(evaluation),
        table[table.stable & ~is_power],
        bool(table.stable[is_power].any()),
        seen.imaginary is not None,
        unevenly_interpolated(seen, evaluation, seed),
        rank_differs(seen, evaluation, seed),
        bool(duration_directions(seen, evaluation, seed).any()),
    )
    table = table.drop(columns=["z", "power_changes"])
    return Explanation(
        *(sizes, power, seen.bands, seen.channels, stability, stable, table),
        *(*verdict_of(shown), evaluation),
    )


def _is_directed(networks: Array) -> bool:
    """Whether [j, i] says more than [i, j]: in imcoh and dpli it only mirrors it."""
    mirrored = networks.mT.conj()
    tolerance = 1e-5 * np.abs(networks).max()
    return not any(
        np.abs(own - own[0]).max() <= tolerance
        for own in (networks - mirrored, networks + mirrored)
    )


def _beats_chance(evaluation: Evaluation) -> bool:
    score = evaluation.scores.iloc[0]
    return bool(score.low > score.chance)


def _table(
    views: dict[str, Array],
    places: tuple[Array, ...],
    seen: Descriptors,
    evaluation: Evaluation,
    seed: int,
) -> pd.DataFrame:
    found = find_pattern(list(views.values()), evaluation, seed)
    channels, classes = np.array(seen.channels), output_classes(evaluation)
    is_stable = (found.p <= LEVEL) & (found.stability >= _LEAST_AGREEMENT)
    return pd.DataFrame(
        {
            "band": np.array(seen.bands)[places[0]],
            "first": channels[places[1]],
            "second": channels[places[2]],
            "measure": np.array(list(views))[found.view],
            "importance": found.size,
            "correlation": found.correlation,
            "label": classes[found.output] if len(classes) else "target",
            "stability": found.stability,
            "z": found.z,
            "p_value": found.p,
            "stable": is_stable & _beats_chance(evaluation),
        }
    )
