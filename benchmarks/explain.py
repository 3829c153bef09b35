"""Check that `explain` says "coupling" for lagged effects, and for nothing else.

Usage: SKFC_DATA=... python -m benchmarks.explain [STUDY [N_SUBJECTS [N_DRAWS]]]

Effects are planted in real EEG under random labels. For each effect, each model gets N_DRAWS
studies that are drawn anew.
"""

import os
import sys
import warnings
from collections import Counter
from itertools import count, product
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skfc
from skfc.signals import band_pass
from skfc.signals._cleaning._interpolation import spline_weights
from skfc.signals._cleaning._positions import scalp_positions

SECONDS = 30
BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
SIZES = (1, 5)  # of an effect that is not lagged: moderate and very strong, in turn
LAGS = (45, 90, 135)  # degrees, at the band's centre


def models(sfreq):
    def edges(method):
        return skfc.ConnectivityEstimator(method, bands=list(BANDS), sfreq=sfreq, output="edges")

    # Both can learn from one link among hundreds, which a ridge penalty seldom does.
    lasso = LogisticRegression(l1_ratio=1, solver="liblinear", random_state=0)
    forest = RandomForestClassifier(20, max_features=0.3, random_state=0)
    return {
        "linear": make_pipeline(edges("plv"), StandardScaler(), lasso),
        "fast": skfc.make_classifier("fast", sfreq=sfreq),
        "forest": make_pipeline(edges("wpli"), forest),
    }


class Background:
    """The first seconds of a study's recordings, whose true labels are not used."""

    def __init__(self, name):
        path = Path(os.environ["SKFC_DATA"], name, "labels.csv")
        select = {"source_channels": 20} if name == "depression" else None  # one set-up
        study = skfc.read_study(path, duration=SECONDS, select=select)
        positions = scalp_positions(study.channels)
        placed = np.isfinite(positions[:, 0])
        self.signals = np.array([raw.get_data()[placed] for raw in study.recordings])
        self.signals -= self.signals.mean(axis=-1, keepdims=True)
        step = max(1, int(study.sfreq // 100))  # a lower sampling rate, to save time
        self.signals, self.sfreq = resample_poly(self.signals, 1, step, axis=-1), study.sfreq / step
        self.positions, self.subjects = positions[placed], study.subjects


class Draw:
    """One study with random labels. A subject with two recordings is in both classes."""

    def __init__(self, background, n_subjects, seed):
        self.rng = rng = np.random.default_rng(seed)
        chosen = rng.permutation(np.unique(background.subjects))[:n_subjects]
        rows = np.concatenate(
            [rng.permutation(np.flatnonzero(background.subjects == name)) for name in chosen]
        )
        self.X, self.groups = background.signals[rows], background.subjects[rows]
        self.y, self.sfreq = np.arange(len(rows)) % 2, background.sfreq
        self.positions, self.band = background.positions, str(rng.choice(list(BANDS)))
        self.distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        first = rng.integers(len(self.positions))
        self.pair = [first, rng.choice(np.flatnonzero(self.distances[first] > 0.1))]
        self.amplitudes = np.median(band_pass(self.X, self.band, self.sfreq).std(axis=-1), axis=1)

    def source(self):
        """Return a rhythm for each recording, as large as that band is in its median channel."""
        waves = band_pass(self.rng.normal(size=self.X[:, 0].shape), self.band, self.sfreq)
        return waves * self.amplitudes[:, None] / waves.std()

    def field(self, channel, spread=True):
        """Return a source's gains, which halve at 6 cm, about the distance between electrodes."""
        return 0.5 ** ((self.distances[channel] / 0.06) ** 2) if spread else self.only(channel)

    def only(self, channel):
        return np.eye(len(self.positions))[channel]

    def add(self, field, source, sizes):
        """Add a source to the signals. `sizes` holds its size in each class."""
        self.X += field[:, None] * (np.take(sizes, self.y)[:, None] * source)[:, None]

    def mix(self, matrix):
        self.X[self.y == 1] = matrix @ self.X[self.y == 1]

    def delayed(self, source, degrees):
        seconds = degrees / 360 / np.mean(BANDS[self.band])
        shift = np.exp(-2j * np.pi * seconds * np.fft.rfftfreq(source.shape[1], 1 / self.sfreq))
        return np.fft.irfft(np.fft.rfft(source) * shift, source.shape[1])


def radial_source(draw, size):
    draw.add(draw.field(draw.pair[0]), draw.source(), (0.3, size))


def tangential_source(draw, size):
    centre = draw.pair[0]
    along = (draw.positions - draw.positions[centre]) @ draw.rng.normal(size=3)
    field = along * np.sqrt(draw.field(centre))
    draw.add(field / np.abs(field).max(), draw.source(), (0.3, size))


def gain(draw, size):
    draw.mix(np.diag(1 + size * draw.only(draw.pair[0])))


def added_rhythm(draw, size):
    for channel in draw.pair:
        draw.add(draw.only(channel), draw.source(), (0, size))


def sensor_noise(draw, size):
    noise = draw.rng.normal(size=draw.X.shape)
    noise *= draw.amplitudes[:, None, None] / band_pass(noise[0], draw.band, draw.sfreq).std()
    draw.X[draw.y == 1] += size / 3 * noise[draw.y == 1]


def volume_conduction(draw, size):
    identity = np.eye(len(draw.positions))
    matrix = identity + size / 2 * draw.field(slice(None))
    draw.mix(matrix / matrix.sum(axis=1, keepdims=True))


def average_reference(draw, size):
    draw.mix(np.eye(len(draw.positions)) - 1 / len(draw.positions))


def moved_reference(draw, size):
    """The reference picks up part of what lies under one electrode. The rank stays full."""
    draw.mix(np.eye(len(draw.positions)) - size / (size + 1) * draw.only(draw.pair[0]))


def interpolated_channel(draw, size):
    """Interpolate one channel in class 1, and round the signals to 16 bits as EDF does."""
    matrix = np.eye(len(draw.positions))
    rows, weights = spline_weights(draw.positions, draw.only(draw.pair[0]) > 0)
    matrix[rows] = weights
    draw.mix(matrix)
    step = np.abs(draw.X).max(axis=(1, 2), keepdims=True) / 2**15
    draw.X = np.round(draw.X / step) * step


def louder_band(draw, size):
    draw.X[draw.y == 1] += size / 2 * band_pass(draw.X[draw.y == 1], draw.band, draw.sfreq)


def louder_coupled_pair(draw, size):
    source = draw.source()
    for channel, waves in zip(draw.pair, (source, draw.delayed(source, 90)), strict=True):
        draw.add(draw.field(channel), waves, (0.5, size))


def conduction_and_noise(draw, size):
    volume_conduction(draw, size)
    sensor_noise(draw, size / 2)


def coupled(draw, size, degrees, spread):
    """Add two sources of one size to both classes. In class 1 the second is the first, delayed."""
    first, second = draw.source(), draw.source()
    second[draw.y == 1] = draw.delayed(first, degrees)[draw.y == 1]
    for channel, waves in zip(draw.pair, (first, second), strict=True):
        draw.add(draw.field(channel, spread), waves, (size, size))


def zero_lag_link(draw, size):
    coupled(draw, size, 0, spread=False)


def no_effect(draw, size):
    pass


NOT_LAGGED = (
    *(no_effect, radial_source, tangential_source, gain, added_rhythm, sensor_noise),
    *(volume_conduction, average_reference, moved_reference, interpolated_channel),
    *(zero_lag_link, louder_band, louder_coupled_pair, conduction_and_noise),
)


def effects():
    """Return by name the functions that plant an effect. They take a draw and its number."""
    found = {
        effect.__name__.replace("_", " "): lambda draw, n, effect=effect: effect(draw, SIZES[n % 2])
        for effect in NOT_LAGGED
    }
    for spread, size in product((False, True), (1, 1.5, 3)):
        name = f"lagged {'sources' if spread else 'channels'}, size {size}"
        found[name] = lambda draw, n, size=size, spread=spread: coupled(
            draw, size, draw.rng.choice(LAGS), spread
        )
    return found


def main(study="dementia", n_subjects=40, n_draws=6):
    warnings.simplefilter("ignore")
    background, seeds = Background(study), count(1000 * int(n_subjects))
    chosen = models(background.sfreq)
    print(f"| effect | {' | '.join(chosen)} | a link is stable | the planted pair is first |")
    for effect, plant in effects().items():
        cells, n_stable, n_first = [], 0, 0
        for model in chosen.values():
            verdicts = Counter()
            for number in range(int(n_draws)):
                draw = Draw(background, int(n_subjects), next(seeds))
                plant(draw, number)
                found = skfc.explain(model, draw.X, draw.y, groups=draw.groups, cv=3)
                verdicts[found.relies_on] += 1
                _, *first = np.unravel_index(found.links.argmax(), found.links.shape)
                n_stable += found.stable.any()
                n_first += set(first) == set(draw.pair)
            cells.append(", ".join(f"{n} {word}" for word, n in verdicts.most_common()))
        print(f"| {effect} | {' | '.join(cells)} | {n_stable} | {n_first} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
