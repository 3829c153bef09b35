import numpy as np
import pytest
from imblearn import FunctionSampler
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skfc
from skfc import ConnectivityEstimator, explain, plot
from skfc.signals import band_pass

Y = np.arange(30) % 2


def planted(*links, strength=Y, seconds=4, lag=1):
    """Noise in which each (band, i, j, size) is shared by `strength`, at unchanged power.

    Channel j gets it `lag` samples later.
    """
    rng = np.random.default_rng(0)
    X = rng.normal(size=(len(Y), 5, 100 * seconds))
    for band, i, j, size in links:
        source, other = band_pass(rng.normal(size=(2, len(Y), X.shape[-1])), band, 100)
        fraction = strength[:, np.newaxis]
        X[:, i] += size * source
        delayed = np.roll(source, lag, -1)
        X[:, j] += size * (np.sqrt(fraction) * delayed + np.sqrt(1 - fraction) * other)
    return X


def networks(method="plv", bands=("theta", "alpha"), **options):
    return ConnectivityEstimator(method, bands=list(bands), sfreq=100, **options)


def linear(*steps):
    return make_pipeline(*steps, StandardScaler(), LogisticRegression())


def top(found):
    band, i, j = np.unravel_index(found.links.argmax(), found.links.shape)
    return found.bands[band], i, j


X = planted(("alpha", 1, 3, 3))
EDGES = linear(networks(output="edges"))
SEARCH = GridSearchCV(EDGES, {"connectivityestimator__bands": [["beta"], ["alpha"]]}, cv=2)


@pytest.mark.parametrize(
    "model",
    [
        EDGES,
        linear(networks("cross_spectrum", output="edges")),
        linear(networks("covariance"), skfc.TangentFeatures()),
        linear(networks(), skfc.GraphFeatureExtractor("strength")),
        skfc.RecordingClassifier(skfc.Windower(2, sfreq=100), EDGES),
        SEARCH,
        skfc.RecordingClassifier(skfc.Windower(2, sfreq=100), SEARCH),
        skfc.OptunaSearch(
            EDGES, {"connectivityestimator__bands": ["beta", "alpha"]}, sampler="grid", cv=2
        ),
    ],
)
def test_a_planted_link_comes_first(model):
    found = explain(model, X, Y, cv=3)
    assert top(found) == ("alpha", 1, 3)
    assert found.relies_on == "coupling"
    assert found.stable.sum() == 2
    assert found.table.lagged.tolist() == [True] + [False] * (len(found.table) - 1)
    assert found.band_importance.idxmax() == "alpha"
    assert set(found.channel_importance.nlargest(2).index) == {"ch1", "ch3"}


SAMPLED = make_sampling_pipeline(
    networks(output="edges"), RandomOverSampler(), SelectKBest(k=3), LogisticRegression()
)


@pytest.mark.parametrize(
    "model",
    [
        SAMPLED,
        make_sampling_pipeline(FunctionSampler(validate=False), *SAMPLED.named_steps.values()),
        skfc.RecordingClassifier(skfc.Windower(2, sfreq=100), SAMPLED),
        GridSearchCV(SAMPLED, {"connectivityestimator__bands": [["beta"], ["alpha"]]}, cv=2),
    ],
)
def test_samplers_are_passed_over(model):
    found = explain(model, X, Y, cv=2)
    assert top(found) == ("alpha", 1, 3)
    assert np.count_nonzero(found.links) == 2 * 3  # the selector behind the sampler is seen


def test_the_pattern_is_the_mean_correlation_with_output_and_label():
    found = explain(EDGES, X, Y)
    output, links = found.evaluation.predictions.score_1, networks().fit_transform(X)
    for place in [(0, 0, 4), (1, 3, 1)]:
        both = np.corrcoef([links[:, *place], output, Y])[0, 1:]
        assert found.links[place] == pytest.approx(abs(both.mean()))
    assert plot.explanation(found).get_title() == "alpha"


@pytest.mark.parametrize("name", ["default", "spectral", "rdfc", "rank_stability", "seizure"])
def test_ready_made_models(name):
    model = skfc.make_classifier(name, sfreq=100)
    model.set_params(**{key: 3 for key in model.get_params() if key.endswith("n_estimators")})
    found = explain(model, planted(("alpha", 1, 3, 3), seconds=15)[:8], Y[:8], cv=2)
    assert found.links.shape == (len(found.bands), 5, 5)
    assert found.links[:, 1, 3].any()
    assert found.links[:, 0, 4].any() == (name != "rdfc")  # no triplet holds both


def test_what_the_model_cannot_see_gets_nothing():
    both = planted(("alpha", 1, 3, 2), ("alpha", 0, 4, 6), ("beta", 0, 2, 6))
    of_edges = linear(networks(output="edges"), FunctionTransformer(lambda edges: edges[:, 14:]))
    of_signals = linear(
        FunctionTransformer(lambda signals: signals[:, :4]), networks(output="edges")
    )
    assert top(explain(of_edges, both, Y)) == top(explain(of_signals, both, Y)) == ("alpha", 1, 3)
    assert top(explain(EDGES, both, Y)) == ("alpha", 0, 4)


def test_power_is_not_called_coupling():
    louder = planted(("alpha", 1, 3, 3), strength=np.ones(30))
    noisier = louder.copy()
    louder[Y == 1, 1] *= 3
    found = explain(skfc.make_classifier("fast", sfreq=100), louder, Y)
    assert (found.relies_on, found.channel_importance.idxmax()) == ("power", "ch1")
    noisier[Y == 1, 1] += 8 * np.random.default_rng(1).normal(size=(15, 400))
    found = explain(EDGES, noisier, Y)
    assert found.stable.any()
    assert found.relies_on == "cannot tell"


def test_a_directed_link_keeps_its_direction():
    driven = planted(seconds=10)
    driven[Y == 1, 1, 2:] += driven[Y == 1, 3, :-2]
    leads = ConnectivityEstimator(lambda signal: signal[:, :-2] @ signal[:, 2:].T)
    flat = FunctionTransformer(lambda stack: np.asarray(stack).reshape(len(stack), -1))
    found = explain(linear(leads, flat), driven, Y)
    assert top(found)[1:] == (3, 1)
    assert found.table.feature[0].endswith("ch3>ch1")
    assert not found.stable[:, 1, 3].any()


def test_networks_are_computed_once(monkeypatch):
    methods, transform = [], ConnectivityEstimator._transform
    monkeypatch.setattr(
        ConnectivityEstimator,
        "_transform",
        lambda step, batch: methods.extend([step.method] * len(batch)) or transform(step, batch),
    )
    graph = linear(networks(), skfc.GraphFeatureExtractor("strength"))
    explain(graph, X, Y)
    explain(skfc.RecordingClassifier(skfc.Windower(4, sfreq=100), graph), X, Y)
    assert methods.count("plv") == methods.count("cross_spectrum") == 2 * len(X)


def test_no_effect():
    found = explain(EDGES, planted(), Y)
    assert found.relies_on == "nothing"
    assert not found.stable.any()


def test_numbers_three_classes_unions_and_given_networks():
    strength = np.linspace(0, 1, 30)
    graded = planted(("alpha", 1, 3, 4), strength=strength, seconds=10)
    assert top(explain(skfc.make_regressor(sfreq=100), graded, strength))[1:] == (1, 3)
    assert top(explain(EDGES, graded, np.arange(30) // 10)) == ("alpha", 1, 3)
    union = make_union(networks("pli", output="edges"), networks(output="edges"))
    assert top(explain(linear(union), X, Y)) == ("alpha plv", 1, 3)
    given = explain(linear(skfc.GraphFeatureExtractor("strength")), networks().fit_transform(X), Y)
    assert (top(given), given.relies_on) == (("alpha", 1, 3), "cannot tell")


def test_a_table_is_refused():
    with pytest.raises(ValueError, match="no channels or links"):
        explain(linear(), X[:, 0], Y)


def test_figures_refuse_the_other_kind_of_target():
    numbers = skfc.evaluate(skfc.make_regressor(sfreq=100), X, Y + 0.5)
    dots = plot.predictions(numbers).collections[0].get_offsets()
    assert np.array_equal(dots, numbers.predictions[["label", "predicted"]])
    for figure in (plot.roc, plot.confusion):
        with pytest.raises(ValueError, match="A regression has no"):
            figure(numbers)
    with pytest.raises(ValueError, match="of classes"):
        plot.predictions(skfc.evaluate(EDGES, X, Y))
