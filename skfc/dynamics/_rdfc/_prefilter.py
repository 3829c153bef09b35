"""The rdFC prefilter of Panwar et al."""

from functools import lru_cache

import numpy as np

from ..._types import Array

_PASS, _STOP = (0.5, 70.0), (0.01, 90.0)
_RIPPLE_DB, _STOP_DB, _NOTCH_QUALITY = 0.1, 20.0, 30.0


def prefilter(signals: Array, sfreq: float, line_freq: float | None) -> Array:
    """An elliptic band-pass, then the notch, each run both ways; (n_channels, n_times)."""
    # Gustafsson's method turns an offset into a transient at both ends. The authors leave theirs
    # in, so only the excess over the signal's own spread goes: DC amplifiers have far more.
    mean, spread = signals.mean(axis=1, keepdims=True), signals.std(axis=1, keepdims=True)
    filtered = signals - (mean - np.clip(mean, -spread, spread))
    for sections in _design(sfreq, line_freq):
        filtered = gustafsson(sections, filtered)
    return filtered


@lru_cache(maxsize=8)
def _design(sfreq: float, line_freq: float | None) -> list[Array]:
    from scipy import signal  # slow to import

    edges = (_PASS, _STOP) if sfreq > 2 * _STOP[1] else (_PASS[0], _STOP[0])
    filters = [signal.iirdesign(*edges, _RIPPLE_DB, _STOP_DB, fs=sfreq, output="sos")]
    if line_freq is not None:
        filters.append(signal.tf2sos(*signal.iirnotch(line_freq, _NOTCH_QUALITY, sfreq)))
    return filters


def gustafsson(sections: Array, signals: Array) -> Array:
    """`scipy.signal.filtfilt(method="gust")` for second-order sections.

    SciPy takes polynomial coefficients only, and those are unstable here from about 2,000 Hz.
    The initial states are those for which filtering forwards first or backwards first agree.
    """
    from scipy import signal

    def forwards(x: Array) -> Array:
        return signal.sosfilt(sections, x)

    def backwards(x: Array) -> Array:
        return forwards(x[:, ::-1])[:, ::-1]

    # The states matter only as far into each end as the slowest pole rings.
    radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
    n_times = signals.shape[1]
    n_edge = min(n_times, 2 * int(np.log(1e-12) / np.log(radius) + 1))
    edges = np.r_[: n_edge // 2, n_times - n_edge + n_edge // 2 : n_times]

    n_states = 2 * len(sections)
    states = np.eye(n_states).reshape(n_states, -1, 2).swapaxes(0, 1)
    ringing, _ = signal.sosfilt(sections, np.zeros((n_states, n_edge)), zi=states)
    returned = backwards(ringing)
    mismatch = np.vstack([returned - ringing, (ringing - returned)[:, ::-1]])
    effect = np.vstack([returned, ringing[:, ::-1]])

    result = backwards(forwards(signals))
    other_way = forwards(backwards(signals))[:, edges]
    initial = np.linalg.lstsq(mismatch.T, (other_way - result[:, edges]).T)[0]
    result[:, edges] += initial.T @ effect
    return np.ascontiguousarray(result)
