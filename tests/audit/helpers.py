import re
from functools import cache

import numpy as np

from skfc import audit
from skfc.io import Study, electrode_positions
from tests.helpers import make_raw

NAMES = ["Fp1", "Fp2", "F7", "F3", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P3", "P4", "O1", "O2"]
PLACES = electrode_positions(NAMES)
SFREQ = 100


def audited(study):
    """Return the audit's table by check, and assert that each detail has the promised form."""
    table = audit(study).set_index("check")
    has_news = table.flagged | table.separates | ~table.checked | (table.kind == "power")
    has_news |= (table.kind == "quality") & (table.effect > 0)
    for detail, is_message in zip(table.detail, has_news, strict=True):
        sentences = re.split(r"(?<=\.) ", detail)
        assert len(sentences) == (3 if is_message else 1), detail
        for sentence in sentences:
            assert re.fullmatch(r"[A-Z].*\.", sentence), detail
            assert len(re.sub(r" \(.*?\)", "", sentence).split()) <= 22, sentence
    return table


def flags(study):
    """Return the detail of each flagged check."""
    return audited(study).query("flagged").detail


@cache
def scalp(person, session=0, seconds=20, places=None):
    """Simulate 1/f sources under the scalp. A person has the same sources in every session."""
    places = PLACES if places is None else np.array(places)
    traits, rng = np.random.default_rng(person), np.random.default_rng([person, session, 1])
    sources = np.repeat(PLACES, 4, axis=0) + traits.normal(0, 0.02, (4 * len(PLACES), 3))
    mixing = np.exp(-np.linalg.norm(places[:, None] - sources, axis=2) / 0.05)
    freqs = np.fft.rfftfreq(seconds * SFREQ, 1 / SFREQ)
    slopes = traits.normal(0.6, 0.1, (len(sources), 1))
    spectra = np.fft.rfft(rng.normal(size=(len(sources), seconds * SFREQ)))
    spectra *= 1 + 3 * np.exp(-(((freqs - traits.uniform(4, 40, (len(sources), 1))) / 3) ** 2))
    signal = mixing @ np.fft.irfft(spectra * (np.maximum(freqs, 0.1) / 10) ** -slopes)
    return 1e-5 * (signal + 0.05 * rng.normal(size=signal.shape))


def study_of(signals, labels=None, subjects=None, sfreq=SFREQ):
    """Build a study. By default the labels alternate, and each signal is a subject."""
    raws = [make_raw(signal, sfreq, NAMES[: len(signal)]) for signal in signals]
    files = [f"r{row}" for row in range(len(raws))]
    labels = np.resize(["a", "b"], len(raws)) if labels is None else np.asarray(labels)
    return Study(raws, labels, np.array(files if subjects is None else subjects), files)
