"""The table of methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..._checks import check_choice
from ..._types import Array
from ._algorithm import Kind, Summed, UsersOwn
from ._autoregressive import Autoregressive, Pooled, dtf, granger, pdc, time_reversed_granger
from ._debiased import Debiased, chance_of_plv, chance_of_wpli
from ._measures import MEASURES, binned
from ._multitaper import OverSegments
from ._segment_measures import SEGMENT_MEASURES
from ._welch import Coherence, CrossSpectrum, PhaseSlope


def _summed(name: str, **traits: Any) -> Kind:
    return Kind(partial(Summed, measure=MEASURES[name]), **traits)


def _of_models(family: type[Autoregressive]) -> dict[str, Kind]:
    kind = partial(Kind, directed=True)
    return {
        "granger": kind(partial(family, formula=granger)),
        "time_reversed_granger": kind(
            partial(family, formula=time_reversed_granger), length_bias="size", antisymmetric=True
        ),
        "pdc": kind(partial(family, formula=pdc)),
        "dtf": kind(partial(family, formula=dtf)),
    }


KINDS: dict[str, Kind] = {name: _summed(name) for name in MEASURES} | {
    "correlation": _summed("correlation", length_bias="size"),
    "partial_correlation": _summed("partial_correlation", length_bias="size"),
    "envelope_correlation": _summed("envelope_correlation", length_bias="size"),
    "circular_correlation": _summed("circular_correlation", length_bias="size"),
    "dpli": _summed("dpli", length_bias="size", antisymmetric=True),
    "imcoh": _summed("imcoh", length_bias="size", antisymmetric=True),
    "covariance": _summed("covariance", length_bias="none", has_diagonal=True),
    "analytic_covariance": _summed(
        "analytic_covariance", length_bias="none", is_complex=True, has_diagonal=True
    ),
    "coherence": Kind(Coherence),
    "mutual_information": Kind(binned),
    "cross_spectrum": Kind(CrossSpectrum, length_bias="none", is_complex=True, has_diagonal=True),
    "ppc": Kind(partial(Debiased, of="plv", chance=chance_of_plv), length_bias="none"),
    "wpli2_debiased": Kind(partial(Debiased, of="wpli", chance=chance_of_wpli), length_bias="none"),
    "psi": Kind(PhaseSlope, length_bias="size", directed=True, antisymmetric=True),
    **_of_models(Autoregressive),
}
METHODS = tuple(KINDS)
COVARIANCES = tuple(name for name, kind in KINDS.items() if kind.has_diagonal)


def _over_segments(name: str) -> Kind:
    """A method has the same traits over segments as over time."""
    family = partial(OverSegments, measure=SEGMENT_MEASURES[name])
    return replace(KINDS[name], family=family) if name in KINDS else Kind(family)


SEGMENT_KINDS = {name: _over_segments(name) for name in SEGMENT_MEASURES} | _of_models(Pooled)
_OF_GROUPS = tuple(name for name, measure in SEGMENT_MEASURES.items() if measure.of_groups)


def kind_of(method: str | Callable[[Array], Any], over: str = "time") -> Kind:
    """A callable's traits are not known until it has run."""
    check_choice("over", over, ("time", "segments"))
    if over == "segments":
        check_choice('method for over="segments"', method, tuple(SEGMENT_KINDS))
        return SEGMENT_KINDS[str(method)]
    if method in _OF_GROUPS:
        raise ValueError(f'{method!r} is computed over segments. Pass over="segments".')
    if callable(method):
        return Kind(partial(UsersOwn, function=method))
    check_choice("connectivity method", method, METHODS)
    return KINDS[method]
