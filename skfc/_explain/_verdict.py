"""From what was shown to a word and a few sentences."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import listed
from .._types import Array
from ..evaluation import Evaluation
from ._descriptors import Descriptors
from ._patterns import label_directions, label_effects

_LEADING = 0.9  # of the largest importance among the stable links
_CHANCE = "The model was not shown to predict better than chance, so its pattern means nothing."
_CANNOT_TELL = "Cannot tell whether the model relies on coupling."
_ALTERNATIVES = (
    "A louder source, volume conduction, the reference, or an inverted, moved or interpolated "
    "channel can change such links. So can true zero-lag coupling, which electrodes cannot tell "
    "from these."
)
_UNEQUAL = (
    "The amount of good signal goes with the label, and lagged coupling looks stronger in less "
    "signal. To test it on both sides, take as much from each recording (max_windows)."
)
_ALSO_POWER = "It also follows the power of some channels."
_POWER = (
    "The model follows the power of some channels, which may differ through the sources, the "
    "electrodes' gain or the reference. No link is stable, which does not rule out coupling."
)
_DIFFUSE = (
    "Cannot tell whether the model relies on power or on coupling: nothing that it sees is stable "
    "on its own. The effect may be spread out, or the subjects too few."
)


class Evidence(NamedTuple):
    beats_chance: bool
    links: pd.DataFrame  # the stable ones, largest first, with "lagged" and "power_changes"
    follows_power: bool
    has_lags: bool  # whether lagged coupling could be tested
    interpolated: list[str]  # channels that a Cleaner replaced unevenly over the labels
    rank_differs: bool
    duration_differs: bool  # of the good signal, between the labels


def verdict_of(shown: Evidence) -> tuple[str, str]:
    """`relies_on` and `verdict`."""
    uneven = _uneven_channels(shown)
    if not shown.beats_chance:
        return "nothing", _joined(_CHANCE, uneven)
    if uneven:
        return "cannot tell", _joined(
            "Cannot tell whether the model relies on power or on coupling.",
            uneven,
            "That alone changes links and power. Leave such channels out of all recordings, and "
            "give all the same reference.",
        )
    if shown.links.empty:
        return ("power", _POWER) if shown.follows_power else ("cannot tell", _DIFFUSE)
    largest, also = shown.links.iloc[0], _ALSO_POWER * shown.follows_power
    lagged = shown.links[shown.links.lagged]
    # The leading links decide: among many that a confound moved, a lesser one may pass by chance.
    if not (lagged.importance >= _LEADING * largest.importance).any():
        why = "lagged coupling was not shown to differ at any of them"
        if not shown.has_lags:
            why = "X holds neither signals nor cross-spectra, which the test for lag needs"
        elif len(lagged):
            why = (
                f"lagged coupling was shown to differ only at {len(lagged)} of the "
                f"{len(shown.links)}, and not at the leading ones, such as {largest.feature}"
            )
        follows = f"It follows stable links, but {why}."
        unequal = _UNEQUAL * shown.duration_differs
        return "cannot tell", _joined(_CANNOT_TELL, follows, _ALTERNATIVES, unequal, also)
    leading = lagged.iloc[0]
    if leading.power_changes:
        return "cannot tell", _joined(
            _CANNOT_TELL,
            f"Lagged coupling differs at {leading.feature}, but so does those channels' power. "
            "Louder sources whose coupling is unchanged can do that, and so can a change in "
            "volume conduction or the reference together with one in noise.",
            also,
        )
    return "both" if shown.follows_power else "coupling", _joined(
        f"The model follows lagged coupling, most of all at {leading.feature} ({len(lagged)} of "
        f"{len(shown.links)} stable links). A louder source without lag, volume conduction or the "
        "reference does not account for that.",
        also,
    )


def _uneven_channels(shown: Evidence) -> str:
    if shown.interpolated:
        return (
            "Cleaner interpolated channels more often for some labels than for others: "
            f"{listed(shown.interpolated)}."
        )
    return shown.rank_differs * (
        "For some labels more than for others, a channel is flat or a mix of the other channels, "
        "as after interpolation or a change of reference."
    )


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


_SUSPECT_Z = 2.5  # uncorrected: a hint of a change in power is enough to doubt a link


_DEPENDENT = 0.3  # a channel's part in the missing rank; an average reference gives each less


def lagged_links(
    seen: Descriptors, places: tuple[Array, ...], evaluation: Evaluation, seed: int
) -> Array:
    """For each (band, i, j) of `places`: whether lagged coupling there goes with the label.

    Three tests must agree on the class that has more of it. A confound leaves at least one of
    them without an effect, so it passes all three no more often than that one errs.
    """
    if seen.imaginary is None or seen.total_lag is None or seen.power is None:
        return np.zeros(len(places[0]), bool)
    band, first, second = places
    imaginary = seen.imaginary[:, band, first, second]
    mean = imaginary.mean(axis=0)
    # Oriented so that more is more lag. A band that is louder as a whole does not change it.
    normalised = imaginary * np.sign(mean)
    # An added source without lag dilutes coherency, but not the imaginary cross-spectrum. That
    # has too long a tail between subjects, so take it to first order in coherency and log power.
    power = (seen.power[:, band, first] + seen.power[:, band, second]) / 2
    undiluted = normalised + np.abs(mean) * power
    # Gains, volume conduction and the reference change both, but not the band's total.
    totals = label_directions(seen.total_lag, evaluation, seed)
    # The total is biased upwards in less signal, so more of it there is no evidence.
    totals[totals == -duration_directions(seen, evaluation, seed)] = 0
    votes = totals[:, band]
    votes += label_directions(normalised, evaluation, seed)
    votes += label_directions(undiluted, evaluation, seed)
    return (np.abs(votes) == 3).any(axis=0)


def duration_directions(seen: Descriptors, evaluation: Evaluation, seed: int) -> Array:
    """(n_outputs, 1): 1 or -1 where the amount of good signal rises or falls with a label."""
    if seen.durations is None:
        return np.zeros((1, 1))
    # As the bias is, less its first value, so that equal durations give exact zeros.
    bias = (1 / seen.durations).mean(axis=1, keepdims=True)
    return -label_directions(bias - bias[0], evaluation, seed)


def power_accounts_for(
    seen: Descriptors,
    places: tuple[Array, ...],
    nodes: pd.DataFrame,
    views: Iterable[Array],
    evaluation: Evaluation,
) -> Array:
    """For each link: whether the power of its channels changes enough to explain its lagged part.

    `nodes` has the tests of the `views` of log power, in a row for each band and channel.
    """
    band, first, second = places
    if seen.imaginary is None:
        return np.zeros(len(band), bool)
    effects = np.max([label_effects(view, evaluation) for view in views], axis=0)
    shape = seen.seen.shape[:2]
    in_band = (effects * (nodes.z.abs() > _SUSPECT_Z).to_numpy()).reshape(shape)
    changes = np.maximum(in_band, (effects * nodes.stable.to_numpy()).reshape(shape).max(axis=0))
    # Two coupled sources that get louder raise log power at least as much as coherency. Half of
    # that is the limit, since coupling itself moves power a little where the sources overlap.
    limit = label_effects(seen.imaginary[:, band, first, second], evaluation) / 2
    return np.maximum(changes[band, first], changes[band, second]) > limit


def unevenly_interpolated(seen: Descriptors, evaluation: Evaluation, seed: int) -> list[str]:
    """The channels whose interpolation goes with the label, or all if only their number does."""
    table = seen.interpolated
    if table.empty:
        return []
    values = np.column_stack([table, table.sum(axis=1)])
    uneven = np.abs(label_directions(values, evaluation, seed)).max(axis=0) > 0
    return list(table.columns[uneven[:-1]]) or (list(table.columns) if uneven[-1] else [])


def rank_differs(seen: Descriptors, evaluation: Evaluation, seed: int) -> bool:
    """Whether the label goes with how many channels are mixes of the others, or with which."""
    if seen.dependence is None or not seen.dependence.any():
        return False
    values = np.column_stack([seen.dependence > _DEPENDENT, seen.dependence.sum(axis=1).round()])
    return bool(label_directions(values, evaluation, seed).any())
