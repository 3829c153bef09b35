"""Only `skfc._mne_private` relies on what is private to MNE."""

import ast
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skfc
from skfc._mne_private import LazyRaw, rescale_channels

PACKAGE = Path(skfc.__file__).parent
# The private attributes of skfc's objects and of named tuples. Any other may be MNE's.
NOT_OF_MNE = {"_label_column", "_replace", "_skfc_stamp"}
PUBLIC_MNE_MODULES = {"mne", "mne.io", "mne.io.constants"}


def private_names_in_mne():
    info = mne.create_info(1, 100, "eeg")
    raw = mne.io.RawArray(np.zeros((1, 10)), info, verbose=False)
    return {name for name in [*dir(raw), *dir(info)] if is_private(name)}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def private_uses(source):
    """Return the attributes, overrides and imports in source code that may be private to MNE."""
    of_mne, uses = private_names_in_mne(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            is_of_self = isinstance(node.value, ast.Name) and node.value.id == "self"
            if node.attr in of_mne or not (is_of_self or node.attr in NOT_OF_MNE):
                uses.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            uses |= {getattr(member, "name", None) for member in node.body} & of_mne
        elif isinstance(node, ast.Constant) and node.value in of_mne:  # as in `getattr`
            uses.add(node.value)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [alias.name for alias in node.names]
            modules = names if isinstance(node, ast.Import) else [node.module or ""]
            mne_modules = {module for module in modules if module.partition(".")[0] == "mne"}
            uses |= mne_modules - PUBLIC_MNE_MODULES
            uses |= {name for name in names if mne_modules and is_private(name)}
    return uses


@pytest.mark.parametrize(
    ("source", "use"),
    [
        ("raw._cals", "_cals"),
        ("epochs._raw", "_raw"),
        ("self._raw_extras[0]", "_raw_extras"),
        ("getattr(raw, '_orig_units')", "_orig_units"),
        ("class Raw:\n def _read_segment_file(self): pass", "_read_segment_file"),
        ("from mne._fiff.open import fiff_open", "mne._fiff.open"),
        ("from mne.io import _read_raw", "_read_raw"),
    ],
)
def test_each_kind_of_private_use_is_found(source, use):
    assert private_uses(source) == {use}


def test_no_module_of_io_uses_what_is_private_to_mne():
    uses = {file: private_uses(file.read_text("utf-8")) for file in PACKAGE.glob("io/**/*.py")}
    assert len(uses) > 30
    assert {file.name: names for file, names in uses.items() if names} == {}


class RawInMemory(LazyRaw, mne.io.BaseRaw):
    @staticmethod
    def _read_samples(state, path, channels, start, out):
        out[:] = state["signal"][channels, start : start + out.shape[1]]


def test_a_lazy_raw_applies_picks_crops_calibrations_and_projections(rng):
    signal, factors = rng.normal(size=(3, 200)), np.array([1.0, 2.0, 3.0])
    raw = RawInMemory(
        mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg"), 200, None, {"signal": signal}
    )
    rescale_channels(raw, factors)
    expected = signal * factors[:, np.newaxis]
    assert_allclose(raw.copy().pick(["Pz", "Fz"]).crop(0.5).get_data(), expected[[2, 0], 50:])
    raw.set_eeg_reference(projection=True, verbose=False).apply_proj(verbose=False)
    assert not raw.preload
    assert_allclose(raw.get_data("Cz")[0], expected[1] - expected.mean(axis=0))


@pytest.mark.parametrize("name", ["a.edf", "a.csv", "resampled.edf"])
def test_mnes_methods_work_on_a_lazy_raw_as_on_an_array(name, study, tmp_path):
    source, file = study.recordings[0], tmp_path / name
    if file.suffix == ".csv":
        source.to_data_frame().to_csv(file, index=False)
    else:
        source.export(file, verbose="error")
    raw = skfc.read_recording(file)
    raw = skfc.io.resampled(raw, 100) if name == "resampled.edf" else raw
    assert isinstance(raw, LazyRaw)
    array = mne.io.RawArray(raw.get_data(), raw.info)

    def saved(recording):
        recording.save(tmp_path / "saved_raw.fif", fmt="double", overwrite=True)
        return mne.io.read_raw_fif(tmp_path / "saved_raw.fif", preload=True)

    for method in [
        lambda recording: recording.compute_psd(),
        lambda recording: recording.compute_tfr("morlet", [10]),
        lambda recording: mne.concatenate_raws([recording, recording.copy().crop(1, 2)]),
        lambda recording: mne.make_fixed_length_epochs(recording, 2),
        saved,
    ]:
        assert_allclose(method(raw.copy()).get_data(), method(array.copy()).get_data(), rtol=1e-6)
