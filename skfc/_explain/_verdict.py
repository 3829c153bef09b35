"""From what was shown to a word and a few sentences."""

from typing import NamedTuple

import pandas as pd

from .._checks import listed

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
