"""The filters that Panwar et al. (2021) apply before they compute rdFC patterns."""

from functools import lru_cache

import numpy as np

from ..._types import Array

_PASSBAND_EDGES = (0.5, 70.0)  # Hz
_STOPBAND_EDGES = (0.01, 90.0)  # Hz
_PASSBAND_RIPPLE_DB = 0.1
_STOPBAND_ATTENUATION_DB = 20.0
_NOTCH_QUALITY = 30.0


def prefilter(signals: Array, sfreq: float, line_freq: float | None) -> Array:
    """Apply an elliptic band-pass and then a notch to (n_channels, n_times), with zero phase."""
    # Gustafsson's method turns an offset into a transient at both ends. The authors leave their
    # small offsets in, but those of DC amplifiers are far larger. So only the part of an offset
    # that exceeds one standard deviation is removed.
    mean = signals.mean(axis=1, keepdims=True)
    std = signals.std(axis=1, keepdims=True)
    excess_offset = mean - np.clip(mean, -std, std)
    filtered = signals - excess_offset
    for sections in _design_filters(sfreq, line_freq):
        filtered = gustafsson_filtfilt(sections, filtered)
    return filtered


@lru_cache(maxsize=8)
def _design_filters(sfreq: float, line_freq: float | None) -> list[Array]:
    """Return the second-order sections of the band-pass and, with a `line_freq`, of the notch."""
    from scipy import signal  # slow to import

    passband: tuple[float, float] | float = _PASSBAND_EDGES
    stopband: tuple[float, float] | float = _STOPBAND_EDGES
    if sfreq <= 2 * _STOPBAND_EDGES[1]:
        # The upper stopband is beyond the Nyquist frequency, which leaves a high-pass.
        passband, stopband = _PASSBAND_EDGES[0], _STOPBAND_EDGES[0]
    elliptic = signal.iirdesign(
        passband, stopband, _PASSBAND_RIPPLE_DB, _STOPBAND_ATTENUATION_DB, fs=sfreq, output="sos"
    )
    if line_freq is None:
        return [elliptic]
    notch = signal.tf2sos(*signal.iirnotch(line_freq, _NOTCH_QUALITY, sfreq))
    return [elliptic, notch]


def gustafsson_filtfilt(sections: Array, signals: Array) -> Array:
    """Compute ``scipy.signal.filtfilt(method="gust")`` for a filter in second-order sections.

    SciPy takes only polynomial coefficients, with which these filters are unstable at sampling
    rates from about 2,000 Hz. Gustafsson's method chooses the initial states so that filtering
    forwards and then backwards agrees with filtering backwards and then forwards.
    """
    from scipy import signal

    def forwards(x: Array) -> Array:
        return signal.sosfilt(sections, x)

    def backwards(x: Array) -> Array:
        return forwards(x[:, ::-1])[:, ::-1]

    # The initial states matter only as far into each end as the slowest pole rings.
    pole_radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
    n_ringing = int(np.log(1e-12) / np.log(pole_radius) + 1)
    n_times = signals.shape[1]
    n_edge = min(n_times, 2 * n_ringing)
    n_first = n_edge // 2
    n_last = n_edge - n_first
    edges = np.r_[:n_first, n_times - n_last : n_times]

    # The response to each unit state, after the first pass and after the pass back.
    n_states = 2 * len(sections)
    unit_states = np.eye(n_states).reshape(n_states, -1, 2).swapaxes(0, 1)
    one_pass, _ = signal.sosfilt(sections, np.zeros((n_states, n_edge)), zi=unit_states)
    two_passes = backwards(one_pass)
    # What the states at both ends add to the difference between the two orders, and to the result.
    effect_on_mismatch = np.vstack([two_passes - one_pass, (one_pass - two_passes)[:, ::-1]])
    effect_on_result = np.vstack([two_passes, one_pass[:, ::-1]])

    result = backwards(forwards(signals))
    mismatch = forwards(backwards(signals))[:, edges] - result[:, edges]
    initial_states = np.linalg.lstsq(effect_on_mismatch.T, mismatch.T)[0]
    result[:, edges] += initial_states.T @ effect_on_result
    return np.ascontiguousarray(result)
