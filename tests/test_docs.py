"""The README, the manual and the notebooks, run as written."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import skfc
from tests import docstrings
from tests.helpers import run_cli

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
NOTEBOOKS = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


def blocks(page, language):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The files that the examples name."""
    monkeypatch.chdir(tmp_path)
    study = skfc.datasets.simulate_study(10, duration=12)
    files = ["rest.edf", *(f"{name}.edf" for name in study.files[1:])]
    for raw, file in zip(study.recordings, files, strict=True):
        raw.export(file)
    columns = {"file": files, "label": study.labels, "subject": study.subjects}
    columns["age"] = range(20, 30)
    pd.DataFrame(columns).to_csv("labels.csv", index=False)
    yield
    plt.close("all")


# Each recipe runs alone, in test_recipes.py.
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") and p != "recipes.md"])
def test_python_examples(page, users_folder, capsys):
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "line", [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
)
def test_shell_examples(line, users_folder):
    program, *arguments = shlex.split(line, comments=True)
    if program == "skfc":
        result = run_cli(*arguments)
        assert result.exit_code == 0, result.output
    else:  # the set-up commands, which .ci/run itself calls
        assert shlex.join([program, *arguments]) in (ROOT / ".ci/run").read_text().splitlines()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[page].read_text(encoding="utf-8"))
    assert not [target for target in targets if not (PAGES[page].parent / target).exists()]


def test_the_pages_for_contributors_name_files_that_exist():
    text = "".join(
        PAGES[page].read_text("utf-8") for page in ("architecture.md", "CONTRIBUTING.md")
    )
    paths = set(re.findall(r"`([\w/]+(?:\.py|/))`", text))
    assert len(paths) > 20
    assert not [
        path for path in paths if not any((base / path).exists() for base in (ROOT, ROOT / "skfc"))
    ]


def test_the_reference_lists_what_is_public_with_its_parameters():
    members = {name: getattr(skfc, name) for name in skfc.__all__}
    packages = {name: member for name, member in members.items() if inspect.ismodule(member)}
    del packages["model_selection"]  # it only repeats names from three other packages
    public = {name: member for name, member in members.items() if not inspect.ismodule(member)}
    for prefix, package in packages.items():
        for name in package.__all__:
            if public.get(name) is not getattr(package, name):
                public[f"{prefix}.{name}"] = getattr(package, name)
    rows = re.findall(r"^\| `([\w.]+)(?:\((.*?)\))?` \|", PAGES["api.md"].read_text("utf-8"), re.M)
    assert {name for name, _ in rows} == set(public)
    for name, listed in rows:
        if listed:
            assert re.findall(r"\w+", listed) == list(inspect.signature(public[name]).parameters)


def test_the_types_that_public_functions_return_are_public():
    public = docstrings.public_objects()
    annotations = [getattr(obj, "__annotations__", {}).get("return") for obj in public.values()]
    returned = {cls for cls in annotations if getattr(cls, "__module__", "").startswith("skfc.")}
    assert skfc.Explanation in returned
    assert {cls for cls in returned if inspect.isclass(cls)} <= set(public.values())


def test_public_packages_are_attributes_of_skfc():
    packages = [path.parent.name for path in ROOT.glob("skfc/[a-z]*/__init__.py")]
    assert "models" in packages
    assert set(packages) <= set(skfc.__all__)


def test_the_check_of_docstrings_finds_a_wrong_default_and_a_missing_section(monkeypatch):
    text = skfc.Windower.__doc__
    assert not list(docstrings.object_faults("skfc.Windower", skfc.Windower))
    wrong = text.replace("default=None", "default=3", 1).replace("See Also", "Notes   ")
    monkeypatch.setattr(skfc.Windower, "__doc__", wrong)
    faults = " ".join(docstrings.object_faults("skfc.Windower", skfc.Windower))
    assert "has the default None, not 3" in faults
    assert "See Also section not found" in faults


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_stored_outputs_are_of_real_eeg_without_warnings(name):
    """The site shows them as they are."""
    cells = nbformat.read(ROOT / "notebooks" / name, 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "error"]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert "Found here, on real EEG" in outputs[-1].data["text/html"]


@pytest.mark.parametrize(
    "source", [pytest.param("real EEG", marks=pytest.mark.real_notebook), "SIMULATED"]
)
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks(name, source, request, tmp_path, monkeypatch):
    if source == "real EEG":
        monkeypatch.setenv("SKFC_DATA", str(request.getfixturevalue("data").resolve()))
    else:
        monkeypatch.delenv("SKFC_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "notebooks" / name, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert f"Found here, on {source}" in notebook.cells[-1].outputs[-1].data["text/html"]
