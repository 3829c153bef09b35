"""Simulate a study whose classes differ only in coupling."""

from collections.abc import Sequence

import mne
import numpy as np

from .._checks import check_count, check_number
from .._numeric import integer_seed
from .._types import Array, Seed
from ..io import Study
from ..signals import band_pass

_CHANNELS = ("Fp1", "Fp2", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "P4", "O1", "O2")
_COUPLED = [_CHANNELS.index(name) for name in ("F3", "Fz", "F4", "P3", "P4")]


def simulate_study(
    n_subjects: int = 24,
    *,
    duration: float = 32.0,
    sfreq: float = 128.0,
    coupling: Sequence[float] | dict[str, float] | None = None,
    paired: bool = False,
    random_state: Seed = 0,
) -> Study:
    """Simulate 14-channel EEG recordings whose classes differ in frontoparietal alpha coupling.

    Each channel is 1/f noise plus an alpha rhythm, with the same expected spectrum in every class.
    Subjects differ in their channel gains, their background network and their level of coupling.

    Parameters
    ----------
    n_subjects : int, default=24
        The number of subjects.
    duration : float, default=32.0
        The length of each recording in seconds.
    sfreq : float, default=128.0
        The sampling rate in Hz.
    coupling : dict or sequence of float, default=None
        For each class, the fraction of the alpha rhythm's power that F3, Fz, F4, P3 and P4 have in
        common. The keys of a dict are the labels; a sequence gives "class0", "class1" and so on.
        If None, ``{"weak": 0.15, "strong": 0.55}``.
    paired : bool, default=False
        If True, each subject has a recording in every class. If False, each has one recording, and
        the subjects are assigned to the classes in turn.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the subjects and their signals.

    Returns
    -------
    skfc.io.Study
        The recordings, with their labels and subjects.

    See Also
    --------
    simulate_network_changes : Simulate one recording whose network changes at known times.
    load_eyes : Load real EEG with eyes open and closed.

    Examples
    --------
    >>> from skfc.datasets import simulate_study
    >>> simulate_study(6, duration=4)
    6 recordings (3 strong, 3 weak) of 6 subjects, 14 channels at 128 Hz
    """
    check_count("n_subjects", n_subjects)
    check_number("duration", duration)
    if coupling is None:
        coupling = {"weak": 0.15, "strong": 0.55}
    elif not isinstance(coupling, dict):
        coupling = {f"class{index}": fraction for index, fraction in enumerate(coupling)}
    classes = list(coupling)
    n_channels = len(_CHANNELS)
    rng = np.random.default_rng(integer_seed(random_state))
    info = mne.create_info(list(_CHANNELS), sfreq, "eeg")

    recordings, labels, subjects = [], [], []
    for subject in range(n_subjects):
        gains = 1e-5 * rng.lognormal(0, 0.2, (n_channels, 1))  # in volts
        mixing = np.eye(n_channels) + rng.normal(0, 0.05, (n_channels, n_channels))
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        coupling_offset = rng.normal(0, 0.06)
        subject_labels = classes if paired else [classes[subject % len(classes)]]
        for label in subject_labels:
            common_fraction = float(np.clip(coupling[label] + coupling_offset, 0, 1))
            signal = _simulate_signal(rng, round(duration * sfreq), sfreq, common_fraction, mixing)
            recordings.append(mne.io.RawArray(gains * signal, info.copy(), verbose="error"))
            labels.append(label)
            subjects.append(f"s{subject + 1:02}")
    files = [f"{subject}_{label}" for subject, label in zip(subjects, labels, strict=True)]
    return Study(recordings, np.array(labels), np.array(subjects), files)


def _simulate_signal(
    rng: np.random.Generator, n_times: int, sfreq: float, common_fraction: float, mixing: Array
) -> Array:
    """Return (n_channels, n_times): mixed 1/f noise, plus a partly coupled alpha rhythm."""
    shape = (len(mixing), n_times)
    frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
    amplitudes = 1 / np.sqrt(np.maximum(frequencies, 1))  # flat below 1 Hz
    pink_noise = np.fft.irfft(np.fft.rfft(rng.normal(size=shape)) * amplitudes, n_times)
    background = mixing @ pink_noise

    # The squared weights of the independent and the common part add up to 1, which keeps the power.
    alpha_sources = rng.normal(size=shape)
    independent = np.sqrt(1 - common_fraction) * alpha_sources[_COUPLED]
    common = np.sqrt(common_fraction) * rng.normal(size=n_times)
    alpha_sources[_COUPLED] = independent + common
    return 2 * background + 2 * band_pass(alpha_sources, "alpha", sfreq)
