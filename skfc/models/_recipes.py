"""Ready-made models: recordings in, one answer each."""

from collections.abc import Callable
from typing import Any

from imblearn.ensemble import BalancedRandomForestClassifier
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from .._checks import check_choice
from .._types import Estimator, Seed
from ..connectivity import ConnectivityEstimator, CovarianceProfile, RhythmFeatures, TangentFeatures
from ..dynamics import RankStability, RdFCPattern
from ..graph import ABBAS_FEATURES, GraphFeatureExtractor, SpectralFeatures
from ..segmentation import Windower
from ..signals import WaveletCleaner
from ._recording_classifier import RecordingClassifier, RecordingRegressor
from ._ridge import SubjectRidge, SubjectRidgeRegressor

Steps = list[tuple[str, Estimator]]


def equal_windows(length: float, sfreq: float | None, overlap: float = 0.0) -> Windower:
    return Windower(length, overlap=overlap, sfreq=sfreq, skip_flat=True, keep_short=True)


def _forest(random_state: Seed, n_trees: int = 200) -> tuple[str, Any]:
    # Each tree draws as many windows of every class, so that a rare one is not outvoted.
    return "forest", BalancedRandomForestClassifier(n_trees, random_state=random_state)


def _linear() -> list[Any]:
    return [StandardScaler(), LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)]


def _on(splitter: Estimator, steps: Steps) -> RecordingClassifier:
    return RecordingClassifier(splitter, Pipeline(steps))


def _fast(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    steps = [
        ("rhythms", RhythmFeatures().set_output(transform="pandas")),
        ("ridge", SubjectRidge()),
    ]
    return _on(equal_windows(10.0, sfreq), steps).set_params(pool=True)


def _default(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    forest = _forest(random_state, 30)  # the costliest part; the vote averages out its noise
    members = [
        ("tangent", make_pipeline(TangentFeatures(0.1, mean="identity"), *_linear())),
        ("spread", make_pipeline(CovarianceProfile(), *_linear())),
        ("channels", Pipeline([("profile", CovarianceProfile(True)), forest])),
    ]
    return _on(
        equal_windows(10.0, sfreq),
        [
            (
                "connectivity",
                ConnectivityEstimator("cross_spectrum", bands="fine", segment_length=2.0),
            ),
            ("vote", VotingClassifier(members, voting="soft")),
        ],
    )


def _graph(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    features = (*ABBAS_FEATURES, "strength", "clustering", "eigenvector")
    return _on(
        equal_windows(4.0, sfreq),
        [
            ("connectivity", ConnectivityEstimator("plv", bands="auto")),
            ("graph", GraphFeatureExtractor(features, random_state=random_state)),
            _forest(random_state),
        ],
    )


def _spectral(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    return _on(
        equal_windows(4.0, sfreq),
        [
            ("connectivity", ConnectivityEstimator("coherence", bands="auto")),
            ("spectral", SpectralFeatures()),
            _forest(random_state),
        ],
    )


def _rdfc(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    patterns = RdFCPattern(output="pattern", on_flat="warn")
    return _on(equal_windows(15.0, sfreq), [("rdfc", patterns), _forest(random_state)])


def _rank_stability(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    # Windows of one length, because ln(pi) would otherwise give away a recording's own.
    return _on(equal_windows(10.0, sfreq), [("stability", RankStability()), _forest(random_state)])


def _seizure(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    clean = WaveletCleaner(sfreq=sfreq)
    networks = ConnectivityEstimator("circular_correlation", bands=["delta", "theta", "alpha"])
    return _on(
        Pipeline([("clean", clean), ("windows", equal_windows(3.0, sfreq, overlap=1.0))]),
        [
            ("connectivity", networks),
            ("graph", GraphFeatureExtractor(ABBAS_FEATURES, random_state=random_state)),
            _forest(random_state),
        ],
    )


RECIPES: dict[str, Callable[[float | None, Seed], RecordingClassifier]] = {
    "default": _default,
    "fast": _fast,
    "graph": _graph,
    "spectral": _spectral,
    "rdfc": _rdfc,
    "rank_stability": _rank_stability,
    "seizure": _seizure,
}


def make_classifier(
    name: str = "default", *, sfreq: float | None = None, random_state: Seed = 0
) -> RecordingClassifier:
    """A ready-made classifier: recordings in, one answer each.

    All weigh the classes equally, and use windows of one length, so that a recording's own
    length tells them nothing.

    Parameters
    ----------
    name : str
        "default": a vote of three models on Hermitian covariances.
        "fast": about as accurate and much quicker, above all with permutations. A linear model
        in closed form on one row of `RhythmFeatures` for each recording.
        "graph": global and nodal measures of PLV networks.
        "spectral": Ghaderi et al.'s features of coherence networks.
        "rdfc": Panwar et al.'s patterns.
        "rank_stability": Zanin et al.'s six features.
        "seizure": Abbas et al.'s pipeline, wavelet cleaning included.
    sfreq : float, optional
        The rate in Hz, for arrays.
    random_state : int or None

    Examples
    --------
    >>> model = make_classifier("graph").set_params(splitter__length=2.0)
    >>> list(model.estimator.named_steps)
    ['connectivity', 'graph', 'forest']
    """
    check_choice("classifier", name, RECIPES)
    return RECIPES[name](sfreq, random_state)


def make_regressor(*, sfreq: float | None = None, random_state: Seed = 0) -> RecordingRegressor:
    """A ready-made regressor: recordings in, one number each. It is the "fast" recipe.

    Parameters
    ----------
    sfreq : float, optional
        The rate in Hz, for arrays.
    random_state : int or None
        Without effect: nothing in the recipe is random.

    Examples
    --------
    >>> list(make_regressor().estimator.named_steps)
    ['rhythms', 'ridge']
    """
    fast = _fast(sfreq, random_state).set_params(estimator__ridge=SubjectRidgeRegressor())
    return RecordingRegressor(**fast.get_params(deep=False))
