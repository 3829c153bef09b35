"""Measure how often the audit finds one person under two names, and how often it errs.

Usage: python -m benchmarks.same_person

The thresholds were tuned on `arithmetic`, `depression`, `neonatal`, `schizophrenia` and on
simulations.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import mne
import numpy as np

from skfc import read_study
from skfc._audit._leakage import same_person_row
from skfc._audit._measurements import Measurements, measure_recording
from skfc.datasets import simulate_study

from .audit import STUDIES
from .timing import Row, print_table, shared_data

HELD_OUT = ("dementia", "epilepsy")
SHARED = ("F7", "F3", "F4", "F8", "T7", "T8", "P7", "P8", "O1", "O2")  # the channels that both have
N_DRAWS = 60
Draw = Callable[[np.random.Generator], list[Measurements]]


@cache
def measured(
    name: str, part: int | None = None, channels: tuple | None = None
) -> list[Measurements]:
    """Measure a study's whole recordings, or only their first (0) or last (2) third."""
    raws = read_study(shared_data() / name, channels=channels).recordings
    if part is not None:
        raws = [
            raw.crop(raw.times[-1] * part / 3, raw.times[-1] * (part + 1) / 3.01) for raw in raws
        ]
    if channels:
        raws = [raw.load_data(verbose="error").resample(128, verbose="error") for raw in raws]
    return [measure_recording(raw) for raw in raws]


def pairs_in(recordings: Sequence[Measurements], subjects: Sequence | None = None) -> np.ndarray:
    """Return the matching subjects, (n_pairs, 2). By default each recording is a subject."""
    names = (
        np.arange(len(recordings))
        if subjects is None
        else np.unique(subjects, return_inverse=True)[1]
    )
    matches = same_person_row(recordings, names, []).evidence or []
    return np.array([(int(first), int(second)) for first, second, _ in matches], int).reshape(-1, 2)


def sensitivity(title: str, studies: Sequence[tuple[list[Measurements], np.ndarray]]) -> Row:
    """Count the people who are found. Each study comes with the true person of each recording."""
    flagged, linked, n_wrong, n_pairs = [], [], 0, 0
    for recordings, people in studies:
        pairs = pairs_in(recordings)
        is_right = people[pairs[:, 0]] == people[pairs[:, 1]]
        names, counts = np.unique(people, return_counts=True)
        flagged.append(is_right.any())
        linked += [name in people[pairs[is_right, 0]] for name in names[counts > 1]]
        n_wrong, n_pairs = n_wrong + (~is_right).sum(), n_pairs + len(pairs)
    return (
        title,
        f"{sum(flagged)} of {len(flagged)}",
        f"{np.mean(linked):.0%}",
        f"{n_wrong} of {n_pairs}",
    )


def studies_with_repeats(
    names: Sequence[str], n_people: int, n_twice: int
) -> Iterator[tuple[list, np.ndarray]]:
    """Draw studies in which `n_twice` people give both the start and the end of a recording."""
    for seed in range(N_DRAWS):
        first, last = (measured(names[seed % len(names)], part) for part in (0, 2))
        people = np.random.default_rng(seed).permutation(len(first))[:n_people]
        recordings = [first[k] for k in people] + [last[k] for k in people[:n_twice]]
        yield recordings, np.concatenate([people, people[:n_twice]])


def sensitivity_rows() -> Iterator[Row]:
    for n_people, n_twice in (20, 20), (5, 5), (40, 2), (40, 1):
        title = f"{n_people} people, {n_twice} of them twice"
        yield sensitivity(title, list(studies_with_repeats(HELD_OUT, n_people, n_twice)))
    for name in ("arithmetic", "eyes", "seizures", "stress"):
        people = read_study(shared_data() / name).subjects
        yield sensitivity(f"`{name}` without its subject column", [(measured(name), people)])


def draw_recordings(
    recordings: Sequence[Measurements], count: int, rng: np.random.Generator
) -> list[Measurements]:
    return [recordings[k] for k in rng.permutation(len(recordings))[:count]]


def sites(*sizes: int, names: Sequence[str] = HELD_OUT) -> Draw:
    """Return a function that draws so many subjects from each study, on the shared channels."""

    def draw(rng: np.random.Generator) -> list[Measurements]:
        studies = (measured(name, None, SHARED) for name in rng.permutation(names))
        return [
            recording
            for study, n in zip(studies, sizes, strict=False)
            for recording in draw_recordings(study, n, rng)
        ]

    return draw


def alarms(title: str, draw: Draw, n_draws: int = N_DRAWS) -> Row:
    raised = sum(len(pairs_in(draw(np.random.default_rng(seed)))) > 0 for seed in range(n_draws))
    return title, f"{raised} of {n_draws}"


def false_alarms() -> Iterator[Row]:
    for name in STUDIES:
        pairs = pairs_in(measured(name), read_study(shared_data() / name).subjects)
        yield f"`{name}`", f"{len(pairs)} pairs"
    for n in (8, 12, 20):
        yield alarms(
            f"{n} real subjects", lambda r, n=n: draw_recordings(measured(r.choice(HELD_OUT)), n, r)
        )
    yield alarms("two devices, 20 subjects each", sites(20, 20))
    mixed = sites(20, 20, names=("dementia", "depression"))
    yield alarms("the same, with `depression` as one of them", mixed)
    yield alarms("30 subjects, and 2 on another device", sites(30, 2))
    yield alarms("30 subjects, and 4 on another device", sites(30, 4))
    yield alarms("two devices, 185 subjects", sites(100, 100), 1)
    study = simulate_study(2000, duration=10, random_state=1)
    simulated = [measure_recording(raw) for raw in study.recordings]
    rng, info = np.random.default_rng(1), study.recordings[0].info
    signals = (rng.normal(size=(14, 1280)) for _ in range(500))
    noise = [
        measure_recording(mne.io.RawArray(signal, info, verbose="error")) for signal in signals
    ]
    for title, recordings in ("simulated subjects", simulated), ("subjects of white noise", noise):
        for n in (8, 24, 200):
            yield alarms(
                f"{n} {title}", lambda r, n=n, among=recordings: draw_recordings(among, n, r)
            )
    yield alarms("2,000 simulated subjects", lambda _: simulated, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["study", "flagged", "people found", "wrong pairs"], sensitivity_rows())
    print()
    print_table(["distinct people", "false alarms"], false_alarms())
