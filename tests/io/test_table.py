import re

import numpy as np
import openpyxl
import pytest

from skfc import read_study
from skfc.io._labels_table import read_table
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


def entries(folder, text, encoding="utf-8", **options):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return read_table(folder / "t.csv", **options)


def test_any_column_may_label_and_all_are_kept(tmp_path):
    text = "File;Age Group;label;Patient\na.edf;old;;yes\n"
    [entry] = entries(tmp_path, text, label="age_group")
    assert entry.label == "old"
    assert dict(entry.cells) == {"File": "a.edf", "Age Group": "old", "label": "", "Patient": "yes"}
    [entry] = entries(tmp_path, text, label="patient")
    assert (entry.label, entry.subject) == ("yes", None)
    with pytest.raises(ValueError, match="columns are File, Age Group, label, Patient"):
        entries(tmp_path, text, label="sex")


@pytest.mark.parametrize("text", ["file\na.edf\n", "Files\nfile;subject\na.edf;1\n"])
def test_no_label_column_is_needed_for_events(tmp_path, text):
    [entry] = entries(tmp_path, text, label=None)
    assert (entry.path.name, entry.label) == ("a.edf", "")


def test_times(tmp_path):
    rows = entries(tmp_path, "file;label;tmin (s);TMAX\na;x;;1,5\na;y;1,625;\na;z;-0.5;2e1\n")
    assert [(row.tmin, row.tmax) for row in rows] == [(None, 1.5), (1.625, None), (-0.5, 20)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b;x;1:30;", "line 3: tmin is '1:30', which is no number"),
        ("b;x;0;nan", "line 3: tmax is 'nan'"),
        ("b;x;1,200;", "line 3: .*decimals or thousands"),
        ("b;x;5;5", "line 3: tmax .* later than tmin"),
        ("b;#N/A;;", "cell B3 .* the error #N/A"),
        ("b;#ЗНАЧ!;;", "cell B3"),
        ("b;x;;#DIV/0!", "cell D3"),
        ("#REF!;;;", "cell A3"),
        *[
            (f"b;{label};;", "on line 3 differs from 'rest' on line 2")
            for label in ("rest.", "\uff52est", "re\0st", "re\xadst", "rest\u2060")
        ],
    ],
)
def test_faulty_cells_are_named(tmp_path, row, message):
    with pytest.raises(ValueError, match=message):
        entries(tmp_path, f"file;label;tmin;tmax\na;rest;;\n{row}\n")


def test_errors_in_a_workbook_matter_only_where_they_are_used(tmp_path):
    workbook = openpyxl.Workbook()
    for row in ["file", "label", "age", "sum"], ["a.edf", "#1", "#N/A", "=1+1"]:
        workbook.active.append(row)
    workbook.save(tmp_path / "t.xlsx")
    with pytest.warns(UserWarning, match="read as blank: C2, D2"):
        [entry] = read_table(tmp_path / "t.xlsx")
    assert [text for _, text in entry.cells] == ["a.edf", "#1", "", ""]
    with pytest.raises(ValueError, match=r"cell C2 .* #N/A"):
        read_table(tmp_path / "t.xlsx", "age")
    with pytest.raises(ValueError, match=r"cell D2 .* formula without a stored value"):
        read_table(tmp_path / "t.xlsx", "sum")


@pytest.mark.parametrize("codec", ["cp1251", "koi8-r", "cp866", "gbk", "cp932"])
def test_the_files_on_disk_settle_the_code_page(tmp_path, codec):
    (tmp_path / "sЖ.edf").touch()
    with pytest.warns(UserWarning, match="is not UTF-8"):
        [entry] = entries(tmp_path, "file,label\nsЖ.edf,a\n", codec)
    assert entry.path.name == "sЖ.edf"
