"""What a user might store. Run as a script under a release, it fills the folder it is given.

It uses released names only, so that today's code can build the same objects. `release` numbers
the releases from 1, and leaves out what one did not have.
"""

import pickle
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import skfc
from skfc._cli import main
from tests.compatibility import stored_objects

RECIPES = ("default", "graph", "spectral", "rdfc", "rank_stability", "seizure")
GRID = {"estimator__logisticregression__C": [0.001, 0.01, 1.0, 100.0]}
AGES = np.array([21.0, 64, 30, 58, 25, 70, 41, 47])


@cache
def study():
    return skfc.datasets.simulate_study(8, duration=16, coupling=[0.2, 0.6])


def links_model(final):
    links = skfc.ConnectivityEstimator("plv", bands="alpha", output="edges")
    return skfc.RecordingClassifier(skfc.Windower(4), make_pipeline(links, StandardScaler(), final))


def search(storage, **options):
    return skfc.OptunaSearch(
        links_model(LogisticRegression()), GRID, cv=2, storage=storage, **options
    )


def nested(storage, with_groups=True, n_subjects=12, by_site=None, cv=3, **options):
    """A search inside `evaluate`, on subjects with unequal numbers of rows."""
    groups = np.repeat(np.arange(n_subjects), np.arange(2, n_subjects + 2))
    y = groups % 2
    X = np.random.default_rng(0).normal(size=(len(y), 3)) + y[:, None]
    if by_site:
        sites = np.array(["b", "c", "a"])[groups % 3]
        options[by_site] = pd.DataFrame({"site": sites}) if by_site == "covariates" else sites
    inner = skfc.OptunaSearch(LogisticRegression(), {"C": [0.01, 1.0]}, cv=2, storage=storage)
    groups = groups if with_groups else None
    result = skfc.evaluate(inner, X, y, groups=groups, cv=cv, random_state=1, **options)
    return result.predictions["score_1"].to_numpy()


def nested_searches(release):
    calls = {"groups": nested, "no groups": partial(nested, with_groups=False)}
    if release > 1:
        calls["loso"] = partial(nested, n_subjects=8, cv="loso")
        calls["repeats"] = partial(nested, n_repeats=2)
        calls["center_by"] = partial(nested, by_site="center_by")
        calls["covariates"] = partial(nested, by_site="covariates")
    return calls


def recipes(release):
    models = {name: skfc.make_classifier(name) for name in RECIPES}
    if release > 1:
        models |= {"fast": skfc.make_classifier("fast"), "regressor": skfc.make_regressor()}
    return models


def with_few_trees(model):
    paths = [path for path in model.get_params() if path.endswith("n_estimators")]
    return model.set_params(**dict.fromkeys(paths, 5))


def searched_recipes(release):
    """Each recipe as it comes, and the default as users change it."""
    changed = {"splitter__overlap": 1.0, "estimator__vote__weights": [1, 2, 1]}
    cleaned = skfc.make_classifier()
    cleaner = skfc.Cleaner() if release > 1 else skfc.WaveletCleaner()
    cleaned.set_params(splitter=Pipeline([("clean", cleaner), ("windows", cleaned.splitter)]))
    return recipes(release) | {
        "changed": skfc.make_classifier(sfreq=128, random_state=3).set_params(**changed),
        "cleaned": cleaned,
        "nested": skfc.make_classifier(),
    }


def recipe_search(name, model, storage):
    """The scores of a search on one of `searched_recipes`."""
    data = study()
    X, y = data.recordings, targets(name, data)
    paths = [path for path in model.get_params() if path.endswith("n_estimators")]
    grid = {paths[0]: [2, 3]} if paths else {"splitter__length": [4.0, 8.0]}
    scoring = "r2" if name == "regressor" else "neg_brier_score"
    search = skfc.OptunaSearch(model, grid, cv=2, scoring=scoring, storage=storage, refit=False)
    if name == "nested":
        return skfc.evaluate(search, X, y, cv=2).predictions.iloc[:, -1].to_numpy()
    X = np.stack([raw.get_data() for raw in X]) if name == "changed" else X
    return search.fit(X, y, groups=data.subjects).cv_results_["mean_test_score"]


def targets(name, data):
    return AGES if name == "regressor" else np.unique(data.labels, return_inverse=True)[1]


def estimators(release):
    covariances = skfc.ConnectivityEstimator("covariance", bands=["theta", "alpha"])
    models = {name: with_few_trees(model) for name, model in recipes(release).items()}
    if release > 1:
        cleaning = make_pipeline(skfc.Cleaner(), skfc.Windower(4))
        models["cleaned"] = skfc.make_classifier("fast").set_params(splitter=cleaning)
        models["cleaner"] = make_pipeline(skfc.Cleaner(), covariances)
    return models | {
        "margins": links_model(RidgeClassifier()),
        "inner search": links_model(GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=2)),
        "search": search(None),
        "tangent": make_pipeline(skfc.Windower(4), covariances, skfc.TangentFeatures()),
        "segments": make_pipeline(
            skfc.WaveletCleaner(),
            skfc.Segmenter(),
            skfc.ConnectivityEstimator("wpli", bands="beta"),
            skfc.GraphFeatureExtractor(["modularity", "strength"], density=0.4),
        ),
        "windows by coherence": make_pipeline(
            skfc.Segmenter("window", connectivity="coherence", step=1.0),
            covariances,
            skfc.TangentFeatures(),
        ),
        "learnt references": skfc.RdFCPattern(references="learn"),
    }


def outputs(model, X):
    X = X[5:]  # one that it was fitted on, and two new ones
    if hasattr(model, "transform"):
        return [np.asarray(model.transform(X))]
    methods = [name for name in ("predict_proba", "decision_function") if hasattr(model, name)]
    return [getattr(model, name)(X) for name in [*methods[:1], "predict"]]


def evaluations(release):
    data = study()
    X, y = data.recordings, data.labels
    models = {"a": links_model(LogisticRegression()), "b": links_model(RidgeClassifier())}
    results = {"classification": skfc.evaluate(models, X, y, cv=2, n_permutations=2)}
    if release > 1:
        short = skfc.make_regressor().set_params(splitter__length=4.0)
        results["regression"] = skfc.evaluate(
            {"a": skfc.make_regressor(), "b": short}, X, AGES, cv=2
        )
        ages = pd.DataFrame({"age": AGES})
        results["covariates"] = skfc.evaluate(models, X, y, cv=4, covariates=ages)
    return results


def write_study(folder):
    data = study()
    files = [f"{index}_raw.fif" for index in range(len(data.recordings))]
    for raw, file in zip(data.recordings, files, strict=True):
        raw.save(folder / file, verbose="error")
    pd.DataFrame({"file": files, "label": data.labels}).to_csv(folder / "labels.csv", index=False)


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def command_line_search(folder, release, *more):
    options = ["--cv", 2, "--inner-cv", 2, "--seed", 4, "--window", 8, "--jobs", 1]
    options += ["--search", "n_estimators=2,3", "--storage", folder / "command.log"]
    return command("evaluate", folder / "labels.csv", *options, *["--clean"] * (release > 1), *more)


def write_networks(folder, name):
    for suffix in ("npz", "mat", "csv"):
        options = ["--bands", "theta,8-12", "--window", 4, "--out", folder / f"{name}.{suffix}"]
        command("networks", folder / "labels.csv", *options)


def hashed(kept):
    """The fitted estimators, any of which may be frozen inside a search."""
    segmenters = {name: value for name, value in kept["objects"].items() if "segmenter" in name}
    return kept["fitted"] | segmenters


def store(folder, release):
    data = study()
    X, y = data.recordings, data.labels
    fitted = {
        name: model.fit(X[:6], (AGES if name == "regressor" else y)[:6])
        for name, model in estimators(release).items()
    }
    kept = {
        "fitted": fitted,
        "unfitted": estimators(release),
        "searched": searched_recipes(release),
        "windows": skfc.Windower(4).fit_transform(X[0]),
        "evaluations": evaluations(release),
        "objects": stored_objects.objects(folder / "files", data, release),
        "public names": stored_objects.public_names(),
    }
    expected = {
        "source": skfc.__file__,
        "outputs": {name: outputs(model, X) for name, model in fitted.items()},
        "parameters": {name: list(model.get_params()) for name, model in fitted.items()},
        "scores": search(None).fit(X, y, groups=data.subjects).cv_results_["mean_test_score"],
    }
    for name, value in kept["objects"].items():
        expected["object", name] = stored_objects.contents(value, X[0])
    for name, result in kept["evaluations"].items():
        expected["evaluation", name] = result.scores.to_numpy(), result.differences.to_numpy()
    for storage in (folder / "search.log", f"sqlite:///{folder}/search.db"):
        search(storage, n_trials=2).fit(X, y, groups=data.subjects)
    for name, call in nested_searches(release).items():
        expected["nested", name] = call(folder / f"nested {name}.log")
    for name, model in searched_recipes(release).items():
        expected["recipe", name] = recipe_search(name, model, folder / f"recipe {name}.log")
    write_study(folder)
    command_line_search(folder, release, "--out", folder / "results")
    if release > 1:
        expected["added"] = kept["evaluations"]["covariates"]["a"].covariates.differences.to_numpy()
        for name, model in fitted.items():
            result = kept["evaluations"]["classification"]["a"] if name == "fast" else None
            skfc.save_model(model, folder / f"{name}.skfc", evaluation=result)
        write_networks(folder, "networks")
        from skfc._once import digest  # the hash of a stored search, where this release has it

        # Of the unpickled models, since a round trip changes the digest of a vote.
        unpickled = pickle.loads(pickle.dumps(hashed(kept)))
        expected["digests"] = {name: digest(model) for name, model in unpickled.items()}
    for name, value in (kept | {"expected": expected}).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))


if __name__ == "__main__":
    store(Path(sys.argv[1]), int(sys.argv[2]))
