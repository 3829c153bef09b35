"""One rule reads labels, covariates and keys."""

import numpy as np
import pandas as pd
import pytest

from skfc import read_study
from skfc._audit._measurements import MeasuredStudy
from skfc._audit._negative_controls import column_controls
from skfc._inputs import encode_covariates, read_covariates, read_keys
from tests.helpers import make_raw, save_study

pytestmark = pytest.mark.filterwarnings("error")


def covariate(cells):
    return read_covariates({"x": cells}, len(cells)).x


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["08", "09", "10"], [8, 9, 10]),
        (["08,5", " 9.5", "\N{MINUS SIGN}01"], [8.5, 9.5, -1]),
        (["1,250", "2,5", 3], [1.25, 2.5, 3]),
        (["30", "30.0", "1,5", "1.5"], [30, 30, 1.5, 1.5]),
        ([True, False], [1, 0]),
    ],
)
def test_text_that_spells_numbers_is_those_numbers(cells, numbers):
    assert (covariate(cells).dtype, covariate(cells).tolist()) == (float, numbers)
    assert encode_covariates({"x": cells}, len(cells)).to_dict("list") == {"x": numbers}


def test_names_and_categories_are_groups_however_often_they_are_read():
    given = pd.DataFrame({"site": ["NA", "EU", "NA"], "room": pd.Categorical([10, 9, 2])})
    table = read_covariates(given.set_axis([7, 3, 5]), 3)
    assert table.to_dict() == {
        "site": dict(enumerate(given.site)),
        "room": {0: "10", 1: "9", 2: "2"},
    }
    expected = {"site=NA": [1, 0, 1], "room=2": [0, 0, 1], "room=9": [0, 1, 0]}
    assert (
        encode_covariates(given, 3).to_dict("list")
        == encode_covariates(table, 3).to_dict("list")
        == expected
    )


@pytest.mark.parametrize("read", [covariate, lambda cells: read_keys(cells, "x")])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["Oslo", "Lund", "oslo"], "'oslo' in row 2 differs from 'Oslo' in row 0"),
        (pd.Categorical(["Oslo", "Oslo "]), "'Oslo ' in row 1 differs from 'Oslo'"),
        (["Oslo", " "], "no value in row 1"),
        (["Oslo", np.nan], "no value in row 1"),
        (["08", "n/a"], "no value in row 1"),
        (pd.array([1, None], "Int64"), "no value in row 1"),
    ],
)
def test_covariates_and_keys_refuse_the_same_slips(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(cells)


@pytest.mark.parametrize("pair", [["007", "7"], ["1.1", "1.10"], [str(2**60), str(2**60 + 1)]])
def test_names_that_are_one_number_are_never_merged_in_silence(pair):
    assert read_keys(pair, "site").tolist() == pair
    with pytest.raises(ValueError, match=f"'{pair[0]}' and '{pair[1]}'"):
        covariate(pair)
    with pytest.warns(UserWarning, match=f"'{pair[0]}' and '{pair[1]}'"):
        covariate([*pair, *map(str, range(20, 30))])


def test_doubtful_numbers_are_named():
    with pytest.raises(ValueError, match=r"'1,250' in row 1, .* decimals or thousands"):
        covariate(["900", "1,250"])
    with pytest.warns(UserWarning, match="a quantity from 1 to 3"):
        assert covariate(["01", "02", "03"] * 2).tolist() == [1, 2, 3] * 2
    with pytest.raises(ValueError, match="one key for each row"):
        read_keys(np.ones((3, 2)), "site")


@pytest.fixture
def table(tmp_path, rng):
    path = save_study(tmp_path, [*map(make_raw, rng.normal(size=(4, 2, 200)))], "abab", "stuv")
    columns = {"age": ["08", "09", "10", "11"], "ward": ["1.1", "1.10", "1.2", "1.2"]}
    columns |= {"site": ["Oslo", "oslo", "Lund", "Lund"], "run": ["01", "02", "01", "002"]}
    columns |= {"dose": ["1", "1.0", "1,0", "2"]}
    pd.read_csv(path).assign(**columns).to_csv(path, index=False)
    return path


def test_a_study_keeps_what_may_be_names_until_it_is_used(table):
    study = read_study(table)
    assert study.table.ward.tolist() == ["1.1", "1.10", "1.2", "1.2"]
    assert study.table.run.tolist() == ["01", "02", "01", "002"]
    assert study.table.dose.tolist() == [1, 1, 1, 2]
    assert covariate(study.table.age).tolist() == [8, 9, 10, 11]
    assert read_study(table, label="age", numeric=True).labels.tolist() == [8, 9, 10, 11]
    assert read_study(table, label="dose", numeric=True).labels.tolist() == [1, 1, 1, 2]
    controls = column_controls(MeasuredStudy(study, []))
    views = {control.check: control.variables[0] for control in controls}
    assert views["column age"].values.tolist() == [8, 9, 10, 11]
    assert views["column ward"].values.nunique() == 3


def test_select_says_when_spelling_decides(table):
    assert read_study(table, select={"run": 1}).subjects.tolist() == ["s", "u"]
    assert read_study(table, select={"ward": "1.10"}).subjects.tolist() == ["t"]
    with pytest.warns(UserWarning, match="site 'oslo' are left out"):
        assert read_study(table, select={"site": "Oslo"}).subjects.tolist() == ["s"]
    with pytest.warns(UserWarning, match="keeps each of '002', '02'"):
        assert read_study(table, select={"run": 2}).subjects.tolist() == ["t", "v"]
