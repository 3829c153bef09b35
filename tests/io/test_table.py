import re

import numpy as np
import openpyxl
import pytest

from skfc import read_study
from tests.helpers import make_raw, run_cli

PLAIN = "file,label,subject\ndata/a_raw.fif,rest,007\ndata/b_raw.fif,tâche,7\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    for name in "ab":
        make_raw(np.random.default_rng(0).normal(size=(3, 500))).save(
            tmp_path / f"data/{name}_raw.fif"
        )
    return tmp_path


def check(table):
    study = read_study(table)
    assert study.files == ["data/a_raw.fif", "data/b_raw.fif"]
    assert (list(study.labels), list(study.subjects)) == (["rest", "tâche"], ["007", "7"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "My study, 2024,,\n\n" + PLAIN.replace("\n", ",\n,,,\n"),
        PLAIN.replace("file,label,subject", '"File Name", LABEL ,Subject ID').replace("/", "\\"),
        PLAIN.replace("data/a_raw.fif", "DATA/A_raw.FIF "),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_as_spreadsheets_save_it(folder, text, encoding):
    (folder / "labels.csv").write_bytes(text.encode(encoding))
    check(folder / "labels.csv")


def test_xlsx(folder):
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet()
    for row in ["Title"], [], *(line.split(",") for line in PLAIN.splitlines()):
        sheet.append(row)
    sheet["C4"], sheet["C5"], sheet["C4"].number_format = 7, 7.0, "000"
    workbook.save(folder / "labels.xlsx")
    check(folder / "labels.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b_raw", "c_raw", "line 3: .*c_raw.fif: there is no such file"),
        ("data/b_raw", "data/../data/a_raw", "listed twice, on lines 2 and 3"),
        ("tâche", "Rest", "only in case"),
        ("007", "7.0", "decimal zeros"),
        ("tâche", "", "line 3 has no label"),
        ("tâche", "a,b", "line 3 has more cells"),
        ("label", "diagnosis", "columns 'file' and 'label'"),
        ("subject", "Label", "several columns could be 'label'"),
        ("tâche", "rest", "only one class"),
    ],
)
def test_faults_exit_2_with_their_cause(folder, old, new, message):
    (folder / "labels.csv").write_text(PLAIN.replace(old, new), encoding="utf-8")
    result = run_cli("evaluate", folder / "labels.csv")
    assert result.exit_code == 2
    assert re.search(f"labels.csv.*{message}", result.stderr)


def test_unreadable_files_may_be_skipped_and_are_listed(folder):
    (folder / "labels.csv").write_text(PLAIN + "gone.edf,rest,8\n", encoding="utf-8")
    with pytest.warns(UserWarning, match="Left out gone.edf"):
        study = read_study(folder, skip_unreadable=True)
    assert (len(study.recordings), list(study.recordings_left_out)) == (2, ["gone.edf"])
