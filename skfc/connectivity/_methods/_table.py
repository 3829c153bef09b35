"""The table of connectivity methods.

To add a method:

1. Write how it is computed. Most methods are a formula on sums. Choose the sums: over time,
   `_pair_sums.products` of the analytic signal, which come as (imaginary, real), or
   `_measures.moments`; over segments, one of the `*_terms` in `_segment_measures.py`. Then write
   `formula(sums, count)` in `_measures.py`, as `imcoh` does. Any other method is a subclass of
   `Algorithm`, such as `CrossSpectrum`.
2. Give it a row in `METHODS`; that of "imcoh" is one to copy. The estimators, the command line and
   the tables of links read all that they need to know from there.
3. Explain it in a line of `ConnectivityEstimator`'s docstring. In the manual's page on methods,
   give it a row in the table of methods, with its `length_bias`.
4. The tests run every row against an independent implementation. Add yours to `oracle` in
   `test_measures.py`, and a signed measure to `MAY_BE_NEGATIVE` there. If mne-connectivity lacks
   the measure over segments, leave it out of that comparison in `test_over_segments.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from ..._checks import check_choice
from ..._types import Array
from . import _autoregressive, _measures, _pair_sums, _segment_measures
from ._algorithm import Algorithm, SumsOverTime, UserFunction
from ._autoregressive import Autoregressive
from ._debiased import Debiased, chance_plv, chance_wpli
from ._kernels import to_phasors
from ._measures import MutualInformation
from ._multitaper import SumsOverSegments
from ._welch import Coherence, CrossSpectrum, PhaseSlopeIndex


@dataclass(frozen=True)
class MethodSpec:
    """A row of `METHODS`: how a method is computed, and what its networks are like.

    Attributes
    ----------
    over_time, over_segments : Algorithm or None
        The algorithm for each value of the parameter `over`, or None if the method has none.
    length_bias : {"value", "size", "none"}
        What grows when there is less data: the link itself, only the absolute value of a link
        that has a sign, or neither.
    mirror : {"same", "negative", "complement", "none"}
        How entry [j, i] follows from x, the entry [i, j]: it is x (or the conjugate of x), -x or
        1 - x, or it does not follow from x.
    directed : bool
        Whether entry [i, j] is an influence of channel i on channel j. A table of links then holds
        both directions, and rank-deficient signals give a warning.
    signed : bool
        Whether coupling can move a link to either side of its chance level. A test against
        surrogates is then two-sided.
    is_complex : bool
        Whether the networks are Hermitian rather than real.
    is_covariance : bool
        Whether the networks are in the signal's unit squared, with the power on their diagonal.
        The networks of all other methods have a diagonal of zeros.
    """

    over_time: Algorithm | None = None
    over_segments: Algorithm | None = None
    length_bias: Literal["value", "size", "none"] = "value"
    mirror: Literal["same", "negative", "complement", "none"] = "same"
    directed: bool = False
    signed: bool = False
    is_complex: bool = False
    is_covariance: bool = False

    def algorithm(self, over: str) -> Algorithm | None:
        """Return the algorithm for over="time" or over="segments"."""
        return self.over_time if over == "time" else self.over_segments


# These two also serve their debiased squares.
_PLV = SumsOverTime(
    _pair_sums.products, _measures.plv, prepare=to_phasors, analytic=True, allows_float32=True
)
_WPLI = SumsOverTime(_measures.lag_sums, _measures.wpli, analytic=True, allows_float32=True)

METHODS: dict[str, MethodSpec] = {
    # Correlations
    "correlation": MethodSpec(
        over_time=SumsOverTime(_measures.moments, _measures.correlation),
        length_bias="size",
        signed=True,
    ),
    "partial_correlation": MethodSpec(
        over_time=SumsOverTime(_measures.moments, _measures.partial_correlation),
        length_bias="size",
        signed=True,
    ),
    # Phase synchrony and coherence
    "plv": MethodSpec(
        over_time=_PLV,
        over_segments=SumsOverSegments(_segment_measures.phasor_terms, _measures.plv),
    ),
    "ciplv": MethodSpec(
        over_time=SumsOverTime(
            _pair_sums.products, _measures.ciplv, prepare=to_phasors, analytic=True
        ),
        over_segments=SumsOverSegments(_segment_measures.phasor_terms, _measures.ciplv),
    ),
    "ppc": MethodSpec(
        over_time=Debiased(_PLV, chance_plv),
        over_segments=SumsOverSegments(_segment_measures.phasor_terms, _segment_measures.ppc),
        length_bias="none",
    ),
    "pli": MethodSpec(
        over_time=SumsOverTime(
            _measures.sign_sums, _measures.pli, analytic=True, allows_float32=True
        ),
        over_segments=SumsOverSegments(_segment_measures.sign_terms, _measures.pli),
    ),
    "wpli": MethodSpec(
        over_time=_WPLI,
        over_segments=SumsOverSegments(_segment_measures.lag_terms, _measures.wpli),
    ),
    "wpli2_debiased": MethodSpec(
        over_time=Debiased(_WPLI, chance_wpli),
        over_segments=SumsOverSegments(
            _segment_measures.squared_lag_terms, _segment_measures.wpli2_debiased
        ),
        length_bias="none",
    ),
    "dpli": MethodSpec(
        over_time=SumsOverTime(
            _measures.sign_sums, _measures.dpli, analytic=True, allows_float32=True
        ),
        over_segments=SumsOverSegments(_segment_measures.sign_terms, _measures.dpli),
        length_bias="size",
        mirror="complement",
        signed=True,
    ),
    "imcoh": MethodSpec(
        over_time=SumsOverTime(_pair_sums.products, _measures.imcoh, analytic=True),
        over_segments=SumsOverSegments(_segment_measures.cross_terms, _measures.imcoh),
        length_bias="size",
        mirror="negative",
        signed=True,
    ),
    "coherence": MethodSpec(
        over_time=Coherence(),
        over_segments=SumsOverSegments(_segment_measures.cross_terms, _segment_measures.coherence),
    ),
    "circular_correlation": MethodSpec(
        over_time=SumsOverTime(
            _measures.moments, _measures.circular_correlation, prepare=to_phasors, analytic=True
        ),
        length_bias="size",
        signed=True,
    ),
    # Amplitude coupling and general dependence
    "envelope_correlation": MethodSpec(
        over_time=SumsOverTime(
            _measures.moments, _measures.correlation, prepare=_measures.envelopes, analytic=True
        ),
        length_bias="size",
        signed=True,
    ),
    "orthogonal_envelope_correlation": MethodSpec(
        over_time=SumsOverTime(
            _measures.orthogonal_sums, _measures.orthogonal_correlation, analytic=True
        ),
    ),
    "mutual_information": MethodSpec(over_time=MutualInformation()),
    # Covariances
    "covariance": MethodSpec(
        over_time=SumsOverTime(_measures.moments, _measures.covariance),
        length_bias="none",
        signed=True,
        is_covariance=True,
    ),
    "analytic_covariance": MethodSpec(
        over_time=SumsOverTime(_pair_sums.products, _measures.complex_mean, analytic=True),
        length_bias="none",
        is_complex=True,
        is_covariance=True,
    ),
    "cross_spectrum": MethodSpec(
        over_time=CrossSpectrum(),
        over_segments=SumsOverSegments(_segment_measures.cross_terms, _measures.complex_mean),
        length_bias="none",
        is_complex=True,
        is_covariance=True,
    ),
    # Directed methods
    "psi": MethodSpec(
        over_time=PhaseSlopeIndex(),
        over_segments=SumsOverSegments(
            _segment_measures.cross_terms, _segment_measures.psi, is_slope=True
        ),
        length_bias="size",
        mirror="negative",
        directed=True,
        signed=True,
    ),
    "granger": MethodSpec(
        over_time=Autoregressive(_autoregressive.granger),
        over_segments=Autoregressive(_autoregressive.granger),
        mirror="none",
        directed=True,
    ),
    "time_reversed_granger": MethodSpec(
        over_time=Autoregressive(_autoregressive.time_reversed_granger),
        over_segments=Autoregressive(_autoregressive.time_reversed_granger),
        length_bias="size",
        mirror="negative",
        directed=True,
        signed=True,
    ),
    "pdc": MethodSpec(
        over_time=Autoregressive(_autoregressive.pdc),
        over_segments=Autoregressive(_autoregressive.pdc),
        mirror="none",
        directed=True,
    ),
    "dtf": MethodSpec(
        over_time=Autoregressive(_autoregressive.dtf),
        over_segments=Autoregressive(_autoregressive.dtf),
        mirror="none",
        directed=True,
    ),
    # Between groups of channels
    "mic": MethodSpec(
        over_segments=SumsOverSegments(
            _segment_measures.cross_terms, _segment_measures.mic, links_groups=True
        ),
    ),
    "mim": MethodSpec(
        over_segments=SumsOverSegments(
            _segment_measures.cross_terms, _segment_measures.mim, links_groups=True
        ),
    ),
}

COVARIANCES = tuple(name for name, spec in METHODS.items() if spec.is_covariance)
GROUP_METHODS = tuple(
    name for name, spec in METHODS.items() if spec.over_segments and spec.over_segments.links_groups
)


def method_names(over: str = "time") -> tuple[str, ...]:
    """List the methods that are available for over="time" or over="segments"."""
    return tuple(name for name, spec in METHODS.items() if spec.algorithm(over))


def method_spec(method: str | Callable[[Array], Any], over: str = "time") -> MethodSpec:
    """Look up a method's row, and refuse a method that has no algorithm for `over`.

    A callable gets a row with the default traits, since its true ones are unknown until it has run.
    """
    check_choice("over", over, ("time", "segments"))
    if over == "segments":
        check_choice('method for over="segments"', method, method_names("segments"))
        return METHODS[str(method)]
    if callable(method):
        return MethodSpec(over_time=UserFunction(method))
    if isinstance(method, str) and method in METHODS and not METHODS[method].over_time:
        raise ValueError(f'{method!r} is computed over segments. Pass over="segments".')
    check_choice("connectivity method", method, method_names("time"))
    return METHODS[method]
