"""Measure which planted faults of the recording set-up the audit names.

Usage: python -m benchmarks.audit_faults

The labels are random, and one class gets the fault. No threshold was tuned on these studies.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from skfc import read_study
from skfc._audit._association import judge_controls
from skfc._audit._measurements import Measurements, load_signal, measure_recording
from skfc._audit._negative_controls._base import Control, categorical_variable, numeric_variable
from skfc._audit._spectra import measure_spectra
from skfc.io import Study, electrode_positions

from .audit import negative_controls
from .timing import Row, print_table, shared_data

STUDIES = ("dementia", "depression", "epilepsy")
CHECKS = ("high-pass filter", "electrode gain", "electrode polarity", "electrode place")
SECONDS = 30


class People(NamedTuple):
    raws: list[mne.io.BaseRaw]
    measured: list[Measurements]
    nearest: np.ndarray  # for each channel, the other channels from the nearest to the farthest


# A fault takes a study and a channel. It returns a function that changes a signal, and the
# channels that the audit should name.
Fault = Callable[[People, int], tuple[Callable[[np.ndarray], np.ndarray], set[int]]]


@cache
def people_of(name: str) -> People:
    study = read_study(shared_data() / name, duration=SECONDS)
    raws = [raw.load_data(verbose="error") for raw in study.recordings]
    places = electrode_positions(study.channels)
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort()[:, 1:]
    return People(raws, [measure_recording(raw) for raw in raws], nearest)


def high_pass(cut_off: float, order: int, apply: Callable, people: People, channel: int) -> tuple:
    sos = butter(order, cut_off, "high", fs=people.raws[0].info["sfreq"], output="sos")
    return lambda signal: apply(sos, signal - signal[:, :1]), set()


def gain(factor: float, people: People, channel: int) -> tuple:
    gains = np.where(np.arange(len(people.nearest)) == channel, factor, 1)
    return partial(np.multiply, gains[:, None]), {channel}


def swap(is_near: bool, people: People, channel: int) -> tuple:
    others, order = people.nearest[channel], np.arange(len(people.nearest))
    other = others[0] if is_near else np.random.default_rng(channel).choice(others[1:])
    order[[channel, other]] = other, channel
    return lambda signal: signal[order], {channel, other}


def shift(fraction: float, people: People, channel: int) -> tuple:
    """Move an electrode towards its nearest neighbour, by interpolating their signals."""
    mixing = np.eye(len(people.nearest))
    mixing[channel, [channel, people.nearest[channel, 0]]] = 1 - fraction, fraction
    return partial(np.matmul, mixing), {channel}


FAULTS: dict[str, tuple[int, Fault]] = {
    "high-pass 0.5 Hz, order 1, causal": (0, partial(high_pass, 0.5, 1, sosfilt)),
    "high-pass 0.5 Hz, order 2, zero-phase": (0, partial(high_pass, 0.5, 2, sosfiltfilt)),
    "high-pass 1 Hz, order 1, causal": (0, partial(high_pass, 1, 1, sosfilt)),
    "high-pass 1 Hz, order 4, causal": (0, partial(high_pass, 1, 4, sosfilt)),
    "high-pass 2 Hz, order 2, zero-phase": (0, partial(high_pass, 2, 2, sosfiltfilt)),
    "high-pass 4 Hz, order 4, zero-phase": (0, partial(high_pass, 4, 4, sosfiltfilt)),
    "gain 1.25": (1, partial(gain, 1.25)),
    "gain 1.5": (1, partial(gain, 1.5)),
    "gain 2": (1, partial(gain, 2)),
    "gain 0.5": (1, partial(gain, 0.5)),
    "inverted": (2, partial(gain, -1)),
    "swapped with the nearest lead": (3, partial(swap, True)),
    "swapped with another lead": (3, partial(swap, False)),
    "moved a quarter of the way to the nearest": (3, partial(shift, 0.25)),
    "moved half of the way": (3, partial(shift, 0.5)),
}


def draw_study(people: People, n_subjects: int, seed: int) -> tuple[Study, list[Measurements]]:
    rows = np.random.default_rng(seed).permutation(len(people.raws))[:n_subjects]
    labels, files = np.resize(["a", "b"], n_subjects), [*map(str, rows)]
    study = Study([people.raws[row] for row in rows], labels, rows, files)
    return study, [people.measured[row] for row in rows]


def outcomes(check: str, fault: Fault, name: str, n_subjects: int) -> Iterator[tuple[bool, bool]]:
    """Yield for each electrode whether its fault is named exactly, and whether any is misnamed."""
    people = people_of(name)
    for channel in range(len(people.nearest)):
        study, measured = draw_study(people, n_subjects, channel)
        change, channels = fault(people, channel)
        for row in np.flatnonzero(study.labels == "b"):
            signal, spans, sfreq, *_ = load_signal(study.recordings[row])
            spectra = measure_spectra(change(signal), spans, sfreq)
            measured[row] = measured[row]._replace(spectra=spectra)
        rows = judge_controls(negative_controls(study, measured), study.labels, study.subjects)
        found = {(row.check, row.involved) for row in rows if row.flagged and row.check in CHECKS}
        right = check, "; ".join(study.channels[k] for k in sorted(channels))
        yield right in found, bool(found - {right})


def detection_row(title: str) -> Row:
    index, fault = FAULTS[title]
    results = [
        np.array(list(outcomes(CHECKS[index], fault, name, n_subjects)))
        for name in STUDIES
        for n_subjects in (20, 40)
    ]
    fractions = [f"{result[:, 0].mean():.0%}" for result in results]
    cells = map(" / ".join, zip(fractions[::2], fractions[1::2], strict=True))
    return title, *cells, f"{np.vstack(results)[:, 1].mean():.0%}"


def cost_row(title: str, n_subjects: int, is_paired: bool, difference: float | None) -> Row:
    """Measure how often another confound is flagged, without the four controls and with them."""
    rows_per_subject = 2 if is_paired else 1
    flagged = []
    for seed in range(60):
        people = people_of(STUDIES[seed % 3])
        study, measured = draw_study(people, n_subjects * rows_per_subject, seed)
        subjects = np.arange(len(measured)) // rows_per_subject
        noise = np.random.default_rng(seed).normal(size=len(measured))
        variable = categorical_variable("x", study.labels)
        if difference is not None:
            variable = numeric_variable("x", noise + difference * (study.labels == "b"))
        all_controls = [Control("planted", [variable]), *negative_controls(study, measured)]
        other_controls = [control for control in all_controls if control.check not in CHECKS]
        without_four = judge_controls(other_controls, study.labels, subjects)[0]
        with_four = judge_controls(all_controls, study.labels, subjects)[0]
        flagged.append([without_four.flagged, with_four.flagged])
    return title, *(f"{fraction:.0%}" for fraction in np.mean(flagged, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["fault", *(f"`{name}`, 20 / 40 subjects" for name in STUDIES), "misnamed"]
    print_table(header, map(detection_row, FAULTS))
    print()
    cases = [
        ("a device for each class, 4 + 4 subjects", 8, False, None),
        ("a device for each class, 6 paired subjects", 6, True, None),
        ("a number 4 SD apart, 5 + 5 subjects", 10, False, 4),
        ("a number 1.5 SD apart, 10 + 10 subjects", 20, False, 1.5),
        ("a number 1 SD apart, 20 + 20 subjects", 40, False, 1),
    ]
    print_table(["confound", "without the four", "with them"], (cost_row(*case) for case in cases))
