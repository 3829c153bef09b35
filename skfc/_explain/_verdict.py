"""Decide whether a model relies on power or on coupling, and give the reasons in words.

Many things besides coupling change a link: a louder source, volume conduction, the reference, or
an interpolated channel. The first part of this module tests for these. The second part turns the
results into a verdict.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import format_list
from .._types import Array
from ..evaluation import Evaluation
from ._descriptors import Descriptors, MatrixIndex
from ._patterns import beats_chance, label_directions, label_effects

# This z is not corrected for multiple tests: a hint of a change in power is enough to doubt a link.
_SUSPECT_POWER_Z = 2.5
# A channel is dependent if its part in the missing rank is above this. An average reference gives
# each channel less.
_MIN_DEPENDENCE = 0.3
# A stable link is leading if its importance is at least this fraction of the largest one's.
_LEADING_FRACTION = 0.9


class Evidence(NamedTuple):
    """The results that a verdict rests on."""

    beats_chance: bool
    stable_links: pd.DataFrame  # the most important first, with "lagged" and "power_changes"
    follows_power: bool  # whether any power that the model sees is stable
    can_test_lag: bool
    interpolated: list[str]  # the channels whose interpolation is related to the label
    rank_differs: bool  # whether the rank of the signals is related to the label
    duration_differs: bool  # whether the amount of good signal is related to the label


def collect_evidence(
    table: pd.DataFrame, descriptors: Descriptors, evaluation: Evaluation, seed: int
) -> Evidence:
    """Summarise the sorted table of links and power, and test for confounds of whole rows."""
    is_power = table["first"] == table["second"]
    return Evidence(
        beats_chance=beats_chance(evaluation),
        stable_links=table[table.stable & ~is_power],
        follows_power=bool(table.stable[is_power].any()),
        can_test_lag=descriptors.imaginary_coherency is not None,
        interpolated=_unevenly_interpolated(descriptors, evaluation, seed),
        rank_differs=_rank_differs(descriptors, evaluation, seed),
        duration_differs=bool(_duration_directions(descriptors, evaluation, seed).any()),
    )


def has_lagged_effect(
    descriptors: Descriptors, links: MatrixIndex, evaluation: Evaluation, seed: int
) -> Array:
    """Tell for each link whether its lagged coupling is related to the label.

    Three tests must agree on the class that has more of it. Any one confound leaves at least one
    of the three quantities unchanged, so it passes all tests only as often as that one errs.
    """
    if (
        descriptors.imaginary_coherency is None
        or descriptors.total_lagged_coherence is None
        or descriptors.power is None
    ):
        return np.zeros(len(links.band), bool)

    # 1. Imaginary coherency, signed so that more means more lag. A gain does not change it, and
    # neither does a band that is louder as a whole.
    imaginary = descriptors.imaginary_coherency[:, *links]
    mean_imaginary = imaginary.mean(axis=0)
    coherency = imaginary * np.sign(mean_imaginary)

    # 2. The imaginary cross-spectrum, which an added source without lag does not dilute. Its tail
    # across subjects is too long, so it is taken to first order in coherency and log power.
    first_power = descriptors.power[:, links.band, links.first]
    second_power = descriptors.power[:, links.band, links.second]
    cross_spectrum = coherency + np.abs(mean_imaginary) * ((first_power + second_power) / 2)

    # 3. The band's total lagged coherence. Volume conduction and the reference change the first
    # two, but not this. It is biased upwards in less signal, so an excess there is no evidence.
    band_directions = label_directions(descriptors.total_lagged_coherence, evaluation, seed)
    band_directions[band_directions == -_duration_directions(descriptors, evaluation, seed)] = 0

    votes = band_directions[:, links.band]
    votes += label_directions(coherency, evaluation, seed)
    votes += label_directions(cross_spectrum, evaluation, seed)
    return (np.abs(votes) == 3).any(axis=0)


def power_explains_lag(
    descriptors: Descriptors,
    links: MatrixIndex,
    power_table: pd.DataFrame,
    power_views: Iterable[Array],
    evaluation: Evaluation,
) -> Array:
    """Tell for each link whether its channels' power changes enough to explain a lagged effect.

    `power_table` is the `pattern_table` of the `power_views`, with a row for each band and channel.
    """
    if descriptors.imaginary_coherency is None:
        return np.zeros(len(links.band), bool)
    effects = np.max([label_effects(view, evaluation) for view in power_views], axis=0)

    # A channel's change of power counts if it is suspect in the link's band, or stable in any.
    shape = descriptors.visible.shape[:2]
    is_suspect = (power_table.z.abs() > _SUSPECT_POWER_Z).to_numpy()
    in_same_band = (effects * is_suspect).reshape(shape)
    in_any_band = (effects * power_table.stable.to_numpy()).reshape(shape).max(axis=0)
    changes = np.maximum(in_same_band, in_any_band)
    link_changes = np.maximum(changes[links.band, links.first], changes[links.band, links.second])

    # Two coupled sources that get louder raise log power at least as much as coherency. The limit
    # is half of that, since coupling itself moves power a little where the sources overlap.
    limit = label_effects(descriptors.imaginary_coherency[:, *links], evaluation) / 2
    return link_changes > limit


def _duration_directions(descriptors: Descriptors, evaluation: Evaluation, seed: int) -> Array:
    """Return (n_outputs, 1): 1 or -1 if the amount of good signal rises or falls with a label."""
    if descriptors.durations is None:
        return np.zeros((1, 1))
    # The bias of lagged coherence is proportional to 1 / duration, so that is what is tested.
    # Subtracting the first row's value makes equal durations give exact zeros.
    bias = (1 / descriptors.durations).mean(axis=1, keepdims=True)
    return -label_directions(bias - bias[0], evaluation, seed)


def _unevenly_interpolated(
    descriptors: Descriptors, evaluation: Evaluation, seed: int
) -> list[str]:
    """List the channels whose interpolation is related to the label.

    If only the number of interpolated channels is, list all that were ever interpolated.
    """
    interpolated = descriptors.interpolated
    if interpolated.empty:
        return []
    values = np.column_stack([interpolated, interpolated.sum(axis=1)])
    is_related = np.abs(label_directions(values, evaluation, seed)).max(axis=0) > 0
    channel_is_related, count_is_related = is_related[:-1], is_related[-1]
    if channel_is_related.any():
        return list(interpolated.columns[channel_is_related])
    return list(interpolated.columns) if count_is_related else []


def _rank_differs(descriptors: Descriptors, evaluation: Evaluation, seed: int) -> bool:
    """Tell whether the label is related to which channels, or how many, are mixes of the others."""
    dependence = descriptors.dependence
    if dependence is None or not dependence.any():
        return False
    missing_rank = dependence.sum(axis=1).round()
    values = np.column_stack([dependence > _MIN_DEPENDENCE, missing_rank])
    return bool(label_directions(values, evaluation, seed).any())


# From the evidence to the verdict

_AT_CHANCE = "The model was not shown to predict better than chance, so its pattern means nothing."
_POWER_ONLY = (
    "The model follows the power of some channels, which may differ through the sources, the "
    "electrodes' gain or the reference. No link is stable, which does not rule out coupling."
)
_NOTHING_STABLE = (
    "Cannot tell whether the model relies on power or on coupling: nothing that it sees is stable "
    "on its own. The effect may be spread out, or the subjects too few."
)
_CANNOT_TELL_COUPLING = "Cannot tell whether the model relies on coupling."
_CAUSES_WITHOUT_LAG = (
    "A louder source, volume conduction, the reference, or an inverted, moved or interpolated "
    "channel can change such links. So can true zero-lag coupling, which electrodes cannot tell "
    "from these."
)
_UNEQUAL_DURATIONS = (
    "The amount of good signal goes with the label, and lagged coupling looks stronger in less "
    "signal. To test it on both sides, take as much from each recording (max_windows)."
)
_ALSO_POWER = "It also follows the power of some channels."


def decide_verdict(evidence: Evidence) -> tuple[str, str]:
    """Return the `relies_on` and the `verdict` of an `Explanation`."""
    channel_confound = _describe_channel_confound(evidence)
    if not evidence.beats_chance:
        return "nothing", _join(_AT_CHANCE, channel_confound)
    if channel_confound:
        return "cannot tell", _join(
            "Cannot tell whether the model relies on power or on coupling.",
            channel_confound,
            "That alone changes links and power. Leave such channels out of all recordings, and "
            "give all the same reference.",
        )

    links = evidence.stable_links
    if links.empty and evidence.follows_power:
        return "power", _POWER_ONLY
    if links.empty:
        return "cannot tell", _NOTHING_STABLE

    also_power = _ALSO_POWER if evidence.follows_power else ""
    lagged = links[links.lagged]
    # The leading links decide. Among many links that a confound has moved, a lesser one may pass
    # the test for lag by chance.
    is_leading = lagged.importance >= _LEADING_FRACTION * links.importance.iloc[0]
    if not is_leading.any():
        return "cannot tell", _join(
            _CANNOT_TELL_COUPLING,
            f"It follows stable links, but {_describe_missing_lag(evidence)}.",
            _CAUSES_WITHOUT_LAG,
            _UNEQUAL_DURATIONS if evidence.duration_differs else "",
            also_power,
        )

    top_link = lagged.iloc[0]
    if top_link.power_changes:
        return "cannot tell", _join(
            _CANNOT_TELL_COUPLING,
            f"Lagged coupling differs at {top_link.feature}, but so does those channels' power. "
            "Louder sources whose coupling is unchanged can do that, and so can a change in "
            "volume conduction or the reference together with one in noise.",
            also_power,
        )
    relies_on = "both" if evidence.follows_power else "coupling"
    return relies_on, _join(
        f"The model follows lagged coupling, most of all at {top_link.feature} ({len(lagged)} of "
        f"{len(links)} stable links). A louder source without lag, volume conduction or the "
        "reference does not account for that.",
        also_power,
    )


def _describe_channel_confound(evidence: Evidence) -> str:
    """Say how interpolation or rank is related to the label, or return "" if neither is."""
    if evidence.interpolated:
        return (
            "Cleaner interpolated channels more often for some labels than for others: "
            f"{format_list(evidence.interpolated)}."
        )
    if evidence.rank_differs:
        return (
            "For some labels more than for others, a channel is flat or a mix of the other "
            "channels, as after interpolation or a change of reference."
        )
    return ""


def _describe_missing_lag(evidence: Evidence) -> str:
    """Say, as a clause, why no leading link counts as lagged."""
    if not evidence.can_test_lag:
        return "X holds neither signals nor cross-spectra, which the test for lag needs"
    links = evidence.stable_links
    n_lagged = links.lagged.sum()
    if not n_lagged:
        return "lagged coupling was not shown to differ at any of them"
    return (
        f"lagged coupling was shown to differ only at {n_lagged} of the {len(links)}, and not at "
        f"the leading ones, such as {links.feature.iloc[0]}"
    )


def _join(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(sentence for sentence in sentences if sentence)
