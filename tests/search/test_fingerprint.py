import os
import subprocess
import sys
import threading
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skfc import ConnectivityEstimator, OptunaSearch
from skfc._cache import describe
from skfc.search import _fingerprint
from skfc.search._fingerprint import digest

X = np.random.default_rng(0).normal(size=(40, 2))
Y = X[:, 0] > 0
HEADER = """
import dataclasses, enum, functools, types
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.preprocessing import FunctionTransformer as F
class Step(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None): return self
"""
# Each makes a `step` that picks column <K>.
PROGRAMS = {
    "lambda": "step = F(lambda X: X[:, [<K>]])",
    "closure": "step = (lambda cols: F(lambda X: X[:, cols]))(np.array([<K>]))",
    "default": "step = F(lambda X, *, cols=[<K>]: X[:, cols])",
    "global": "COLS = {'a': [<K>]}\nstep = F(lambda X: X[:, COLS['a']])",
    "keyword": "def f(X, k0=0, k1=0): return X[:, [k1]]\nstep = F(lambda X: f(X, k<K>=1))",
    "helper": "def f(n): return f(n - 1) if n else [<K>]\nstep = F(lambda X: X[:, f(2)])",
    "cached": "@functools.cache\ndef f(): return [<K>]\nstep = F(lambda X: X[:, f()])",
    "comprehension": "K = <K>\nstep = F(lambda X: np.array([[r[K]] for r in X]))",
    "set": "step = F(lambda X: X[:, [<K>]] if str(1) in {'a', 'b', '1'} else 0)",
    "partial": "step = F(functools.partial(np.take, indices=[<K>], axis=1))",
    "module": "m = types.ModuleType('m')\nm.cols = [<K>]\nstep = F(lambda X: X[:, m.cols])",
    "attribute": "def f(X): return X[:, f.cols]\nf.cols = [<K>]\nstep = F(f)",
    "enum": "class E(enum.Enum):\n A = <K>\nstep = F(lambda X: X[:, [E.A.value]])",
    "object": "@dataclasses.dataclass\nclass C:\n k: int\n"
    " def __call__(self, X): return X[:, [self.k]]\nstep = F(C(<K>))",
    "base": "class A(Step):\n def transform(self, X): return X[:, [<K>]]\n"
    "class B(A):\n def transform(self, X): return super().transform(X)\nstep = B()",
    "class attribute": "class A(Step):\n k = <K>\n"
    " def transform(self, X): return X[:, [self.k]]\nstep = A()",
    "property": "class A(Step):\n @property\n def k(self): return <K>\n"
    " def transform(self, X): return X[:, [self.k]]\nstep = A()",
    "parameter named memory": "class A(Step):\n def __init__(self, memory): self.memory = memory\n"
    " def transform(self, X): return X[:, [self.memory]]\nstep = A(<K>)",
    "fitted global": "from sklearn.feature_selection import SelectKBest\n"
    "Z = np.random.default_rng(0).normal(size=(30, 2))\n"
    "best = SelectKBest(k=1).fit(Z, Z[:, <K>] > 0)\nstep = F(lambda X: best.transform(X))",
}


def typed(program, k=0):
    namespace = {"__name__": "__main__"}
    exec(HEADER + program.replace("<K>", str(k)), namespace)
    return namespace["step"]


def search(step, storage, grid=None, kind=OptunaSearch):
    model = Pipeline([("step", step), ("model", RidgeClassifier())])
    options = {"storage": storage} if storage else {}
    return kind(model, grid or {"model__alpha": [1]}, cv=2, **options).fit(X, Y)


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.filterwarnings("error:The stored study")
def test_the_same_code_resumes_and_other_code_does_not(name, tmp_path):
    program, path = PROGRAMS[name], tmp_path / "journal"
    # A study reads its trials from the storage at each access, so they are copied before a rerun.
    trials = search(typed(program), path).study_.trials
    again = search(typed("# a comment\n\n" + program.replace("\n", "  # moved\n\n")), path)
    assert again.study_.trials == trials
    with pytest.raises((ValueError, UserWarning), match="was run with other"):
        search(typed(program, 1), path)


def test_a_class_without_a_module_is_not_taken_for_a_builtin():
    spaces = [{}, {}]
    for k, namespace in enumerate(spaces):
        exec(HEADER + PROGRAMS["base"].replace("<K>", str(k)), namespace)
    assert digest(spaces[0]["step"]) != digest(spaces[1]["step"])


@pytest.mark.slow
def test_digests_are_the_same_in_a_new_process():
    script = f"""
from skfc.search._fingerprint import digest
for program in {list(PROGRAMS.values())!r}:
    namespace = {{"__name__": "__main__"}}
    exec({HEADER!r} + program.replace("<K>", "0"), namespace)
    print(digest(namespace["step"]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert printed.split() == [digest(typed(program)) for program in PROGRAMS.values()]


def test_other_values_of_variables_are_scored_anew(tmp_path):
    program, path = PROGRAMS["global"], tmp_path / "journal"
    first = search(typed(program), path)
    with pytest.warns(UserWarning, match="other values of COLS"):
        second = search(typed(program, 1), path)
    assert second.best_score_ == search(typed(program, 1), None).best_score_ < first.best_score_
    for k, trials in enumerate([first.study_.trials, second.study_.trials]):
        assert search(typed(program, k), path).study_.trials == trials


@pytest.mark.parametrize(
    ("program", "risk"),
    [
        ("N = 0\ndef f(X):\n global N\n N += 1\n return X", "variable N"),
        ("LOG = []\ndef f(X):\n LOG.append(1)\n return X", "variable LOG"),
        ("N = {2: 0}\ndef f(X):\n N[X.ndim] += 1\n return X", "variable N"),
        ("class C: n = 0\ndef f(X):\n C.n += 1\n return X", "variable n"),
        ("g = np.frompyfunc(abs, 1, 1)\ndef f(X): return g(X).astype(float)", "code of abs"),
        ("import os\ndef f(X): return X * len(os.getenv('UNSET', 'a'))", "getenv"),
        ("import threading\nL = threading.Lock()\ndef f(X):\n with L: return X", "state of a lock"),
    ],
)
def test_what_cannot_be_verified_is_warned_of(program, risk, tmp_path, recwarn):
    step, path = typed(program + "\nstep = F(f)"), tmp_path / "journal"
    trials = search(step, path).study_.trials
    assert not [warning for warning in recwarn if "stored study" in str(warning.message)]
    with pytest.warns(UserWarning, match=f"cannot tell.*{risk}"):
        assert search(step, path).study_.trials == trials


def test_another_version_of_a_library_is_warned_of(tmp_path, monkeypatch):
    search("passthrough", tmp_path / "journal")
    installed_version = _fingerprint._installed_version
    monkeypatch.setattr(
        _fingerprint,
        "_installed_version",
        lambda name, path: "99" if name == "sklearn" else installed_version(name, path),
    )
    with pytest.warns(UserWarning, match=r"on the version of sklearn \(it has changed\)\."):
        search("passthrough", tmp_path / "journal")


def raw(name="a", bad_from=0):
    signal = mne.io.RawArray(X.T, mne.create_info([name, "z"], 10, "eeg"), verbose="error")
    return signal.set_annotations(mne.Annotations(bad_from, 1, "bad"))


def frozen(k):
    return FrozenEstimator(SelectKBest(k=1).fit(X, X[:, k] > 0))


BANDS = [("low", (4, 8)), ("high", (8, 13))]
PAIRS = {
    "columns": lambda k: pd.DataFrame(X, columns=["a", "bc"[k]]),
    "channels": lambda k: [raw("ab"[k])],
    "bad spans": lambda k: [raw(bad_from=k)],
    "epochs": lambda k: mne.make_fixed_length_epochs(raw("ab"[k]), verbose="error"),
    "recordings in a table": lambda k: pd.DataFrame({"eeg": pd.Series({0: [raw(bad_from=k)]})}),
    "sparse": lambda k: sparse.csr_array(np.eye(3, k=k)),
    "mask": lambda k: np.ma.masked_equal([0, 1], k),
    "random state": np.random.RandomState,
    "generator": np.random.default_rng,
    "order of bands": lambda k: ConnectivityEstimator(bands=dict(BANDS[:: 1 - 2 * k])),
    "frozen": frozen,
    "output": lambda k: SelectKBest().set_output(transform=["default", "pandas"][k]),
    "namesakes": lambda k: [np.mean, np.ma.mean][k],
    "methods": lambda k: partial(np.random.default_rng(k).normal, 0),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("identify", [describe, digest])
def test_values_that_differ_are_told_apart(name, identify):
    one, same, other = (identify(PAIRS[name](k)) for k in (0, 0, 1))
    assert one == same != other


def test_unreadable_objects_are_equal_only_to_themselves():
    lock = threading.Lock()
    assert describe(lock) == describe(lock) != describe(threading.Lock())


VALUES = st.recursive(
    st.sampled_from([None, 0, 1, 1.0, True, "1", "list", b"1"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.tuples(inner)
        | st.dictionaries(st.sampled_from([1, "1"]), inner)
    ),
    max_leaves=3,
)


@given(st.lists(VALUES, max_size=8))
def test_plain_values_are_told_apart_as_by_their_repr(values):
    for key in (describe, digest):
        assert len(set(map(key, values))) == len(set(map(repr, values)))


@pytest.mark.filterwarnings("error:The stored study")
def test_grid_values_that_print_alike(tmp_path):
    def grid():
        picks = [FunctionTransformer(lambda X, k=k: X[:, [k]]) for k in (0, 1)]
        return {"step": [frozen(0), frozen(1), *picks]}

    expected = search("passthrough", None, grid(), GridSearchCV).cv_results_["mean_test_score"]
    for _ in range(2):
        values = grid()
        results = search("passthrough", tmp_path / "journal", values).cv_results_
        assert_allclose(results["mean_test_score"], expected)
        assert [params["step"] for params in results["params"]] == values["step"]
