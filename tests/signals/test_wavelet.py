import mne
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from skfc import WaveletCleaner
from tests.helpers import make_raw


def test_transients_go_and_rhythms_stay(rng):
    time = np.arange(7001) / 256
    clean = rng.normal(size=(3, len(time))) + 5 * np.sin(2 * np.pi * 2 * time)
    dirty = clean.copy()
    dirty[0] += 300 * np.exp(-(((time - 10) / 0.05) ** 2))
    cleaned = WaveletCleaner(sfreq=256).fit_transform(dirty)
    assert np.std(cleaned[0] - clean[0]) < 0.1 * np.std(dirty[0] - clean[0])
    assert np.std(cleaned[1:] - clean[1:]) < 0.05 * np.std(clean)
    assert_allclose(
        WaveletCleaner(sfreq=256).fit_transform(1e-6 * dirty), 1e-6 * cleaned, atol=1e-15
    )


def test_a_raw_keeps_its_annotations_and_bad_spans(rng):
    signal = rng.normal(size=(2, 2000))
    signal[:, 600] = np.nan
    raw = make_raw(signal, first_samp=300).set_annotations(mne.Annotations(5, 2, "BAD"))
    cleaned = WaveletCleaner().fit_transform(raw)
    assert_array_equal(cleaned.annotations.onset, raw.annotations.onset)
    assert_array_equal(cleaned.get_data()[:, 500:700], signal[:, 500:700])
    assert np.isnan(cleaned.get_data()).sum() == 2
    assert_array_equal(raw.get_data(), signal)
