"""Recordings, results and public names that a user might pickle. It uses released names only."""

import gzip
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy.io import savemat

import skfc

STAGES = ("connectivity", "datasets", "dynamics", "graph", "io", "model_selection", "plot")
STAGES += ("segmentation", "signals", "stats")
ATTRIBUTES = {
    "Study": ("recordings", "labels", "subjects", "channels", "sfreq"),
    "SignificantLinks": ("p", "q", "networks"),
    "Explanation": ("links", "verdict"),
}


def public_names():
    """Functions and classes are pickled by reference, as in a `FunctionTransformer`."""
    packages = {"skfc": skfc} | {f"skfc.{name}": getattr(skfc, name) for name in STAGES}
    return {
        f"{path}.{name}": getattr(package, name)
        for path, package in packages.items()
        for name in package.__all__
        if callable(getattr(package, name))
    }


def write_files(folder, raw, release):
    """One recording in a format of each kind of reader, at two sampling rates."""
    raw.export(folder / "a.edf", verbose="error")
    raw.copy().resample(2 * raw.info["sfreq"]).export(folder / "fast.edf", verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True, verbose="error")
    epochs.save(folder / "b-epo.fif", verbose="error")
    microvolts = pd.DataFrame(raw.get_data().T * 1e6, columns=raw.ch_names)
    microvolts.assign(time=raw.times, marker=0).to_csv(folder / "c.csv", index=False)
    files = ["a.edf", "fast.edf", "b-epo.fif", "c.csv"]
    if release > 1:
        arrays = {"data": raw.get_data(), "sfreq": raw.info["sfreq"], "channels": raw.ch_names}
        savemat(folder / "d.mat", arrays)
        (folder / "e.edf.gz").write_bytes(gzip.compress((folder / "a.edf").read_bytes()))
        other_unit = raw.copy().apply_function(lambda signal: signal * 1e6)
        other_unit.save(folder / "f_raw.fif", verbose="error")
        files += ["d.mat", "e.edf.gz", "f_raw.fif"]
    labels = np.arange(len(files)) % 2
    pd.DataFrame({"file": files, "label": labels}).to_csv(folder / "files.csv", index=False)
    return files


def objects(folder, data, release):
    raw = data.recordings[0]
    folder.mkdir(exist_ok=True)
    files = write_files(folder, raw, release)
    study = skfc.read_study(folder / "files.csv")
    found = {f"recording {file}": skfc.read_recording(folder / file) for file in files}
    for distance in ("grassmann", "ks", "strength"):
        found[f"segmenter {distance}"] = skfc.Segmenter("window", distance=distance, step=1.0)
        found[f"segmenter {distance}"].fit(raw)
    found |= {
        "study": study,
        "networks": skfc.ConnectivityEstimator("plv", bands="alpha").fit_transform([raw]),
        "simulation": skfc.datasets.simulate_network_changes(random_state=0),
        "states": skfc.segmentation.summarize_states([0, 1], [(0, 4), (4, 9)]),
    }
    if release > 1:
        links = skfc.ConnectivityEstimator("coherence", bands="alpha")
        explain = partial(skfc.explain, skfc.make_classifier("fast"), cv=2)
        found |= {
            "cleaned": skfc.Cleaner().fit_transform([raw])[0],
            "significant links": skfc.stats.significant_links(links, [raw], n_surrogates=50),
            "explanation": explain(data.recordings, data.labels),
        }
    return found


def contents(value, raw):
    """The numbers and names that a user gets from a stored object."""
    if isinstance(value, mne.io.BaseRaw):
        return [value.get_data(), value.ch_names, value.annotations.onset]
    if isinstance(value, pd.DataFrame):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [contents(item, raw) for item in value]
    if isinstance(value, np.ndarray):
        return [np.asarray(value), getattr(value, "ch_names", None)]
    if isinstance(value, skfc.Segmenter):
        return [np.shape(segment) for segment in value.transform(raw)]
    if attributes := ATTRIBUTES.get(type(value).__name__):
        return {name: contents(getattr(value, name), raw) for name in attributes}
    return value
