"""Ready-made classifiers and regressors of recordings.

A recipe is a function of `sfreq` and `random_state` that returns a `RecordingClassifier`. To add
one, enter it in `RECIPES` and describe it in `make_classifier`.
"""

from collections.abc import Callable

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


def equal_windows(length: float, sfreq: float | None, overlap: float = 0.0) -> Windower:
    """Return the recipes' Windower, which skips flat stretches and shortens its windows to fit."""
    return Windower(length, overlap=overlap, sfreq=sfreq, skip_flat=True, keep_short=True)


def _balanced_forest(random_state: Seed, n_trees: int = 200) -> Estimator:
    # Each tree draws equally many windows of every class, so that a rare one is not outvoted.
    return BalancedRandomForestClassifier(n_trees, random_state=random_state)


def _logistic_regression_on(features: Estimator) -> Pipeline:
    classifier = LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)
    return make_pipeline(features, StandardScaler(), classifier)


def _default(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    # The forest is the costliest member. It has few trees, since the vote averages out its noise.
    forest = _balanced_forest(random_state, n_trees=30)
    members = [
        ("tangent", _logistic_regression_on(TangentFeatures(0.1, mean="identity"))),
        ("spread", _logistic_regression_on(CovarianceProfile())),
        ("channels", Pipeline([("profile", CovarianceProfile(True)), ("forest", forest)])),
    ]
    steps = [
        ("connectivity", ConnectivityEstimator("cross_spectrum", bands="fine", segment_length=2.0)),
        ("vote", VotingClassifier(members, voting="soft")),
    ]
    return RecordingClassifier(equal_windows(10.0, sfreq), Pipeline(steps))


def _fast(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    steps = [
        # The ridge finds its views of the features in the column names of a DataFrame.
        ("rhythms", RhythmFeatures().set_output(transform="pandas")),
        ("ridge", SubjectRidge()),
    ]
    return RecordingClassifier(equal_windows(10.0, sfreq), Pipeline(steps), pool=True)


def _graph(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    features = (*ABBAS_FEATURES, "strength", "clustering", "eigenvector")
    steps = [
        ("connectivity", ConnectivityEstimator("plv", bands="auto")),
        ("graph", GraphFeatureExtractor(features, random_state=random_state)),
        ("forest", _balanced_forest(random_state)),
    ]
    return RecordingClassifier(equal_windows(4.0, sfreq), Pipeline(steps))


def _spectral(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    steps = [
        ("connectivity", ConnectivityEstimator("coherence", bands="auto")),
        ("spectral", SpectralFeatures()),
        ("forest", _balanced_forest(random_state)),
    ]
    return RecordingClassifier(equal_windows(4.0, sfreq), Pipeline(steps))


def _rdfc(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    steps = [
        ("rdfc", RdFCPattern(output="pattern", on_flat="warn")),
        ("forest", _balanced_forest(random_state)),
    ]
    return RecordingClassifier(equal_windows(15.0, sfreq), Pipeline(steps))


def _rank_stability(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    steps = [("stability", RankStability()), ("forest", _balanced_forest(random_state))]
    # On whole recordings, the feature ln(pi) would reveal how long each one is.
    return RecordingClassifier(equal_windows(10.0, sfreq), Pipeline(steps))


def _seizure(sfreq: float | None, random_state: Seed) -> RecordingClassifier:
    splitter_steps = [
        ("clean", WaveletCleaner(sfreq=sfreq)),
        ("windows", equal_windows(3.0, sfreq, overlap=1.0)),
    ]
    bands = ["delta", "theta", "alpha"]
    steps = [
        ("connectivity", ConnectivityEstimator("circular_correlation", bands=bands)),
        ("graph", GraphFeatureExtractor(ABBAS_FEATURES, random_state=random_state)),
        ("forest", _balanced_forest(random_state)),
    ]
    return RecordingClassifier(Pipeline(splitter_steps), Pipeline(steps))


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
    """Create a ready-made classifier of recordings.

    All recipes weigh the classes equally. All use windows of one length, so that the length of a
    recording tells them nothing. If a training recording is shorter than the window, the windows
    of all recordings are shortened to match.

    Parameters
    ----------
    name : str, default="default"
        The recipe. The last five end in a balanced random forest [1]_.

        - "default": a soft vote of two logistic regressions and a balanced random forest, on
          features of the cross-spectral matrices of 10 s windows.
        - "fast": a `SubjectRidge` on `RhythmFeatures`, averaged over the 10 s windows of each
          recording. It is about as accurate as "default" and much quicker, above all in a
          permutation test.
        - "graph": global and nodal graph measures of phase-locking networks in 4 s windows.
        - "spectral": features of the eigenvalues of coherence networks [2]_ in 4 s windows.
        - "rdfc": patterns of recursive dynamic functional connectivity [3]_ in 15 s windows.
        - "rank_stability": the six features of `RankStability` [4]_ in 10 s windows.
        - "seizure": wavelet cleaning, and graph measures of circular correlation in the delta,
          theta and alpha bands [5]_, in 3 s windows that overlap by 1 s.
    sfreq : float, default=None
        The sampling rate in Hz. It is needed for arrays, which do not carry one.
    random_state : int or None, default=0
        The seed of the forests and of any random graph measures. "fast" uses none.

    Returns
    -------
    RecordingClassifier
        An unfitted classifier, whose steps can be changed with `set_params`.

    See Also
    --------
    make_regressor : The "fast" recipe for a numeric target.
    RecordingClassifier : Build such a classifier from other steps.
    skfc.evaluate : Score a classifier by subject-wise cross-validation.

    References
    ----------
    .. [1] Chen, Liaw and Breiman (2004). Using random forest to learn imbalanced data.
       University of California, Berkeley.
    .. [2] Ghaderi, Baltaretu, Andevari, Bharmauria and Balci (2020). Synchrony and complexity in
       state-related EEG networks: an application of spectral graph theory. Neural Computation 32,
       2422-2454.
    .. [3] Panwar, Joshi, Gupta, Kunnatur and Agarwal (2021). Recursive dynamic functional
       connectivity reveals a characteristic correlation structure in human scalp EEG.
       Scientific Reports.
    .. [4] Zanin et al. (2022). Telling functional networks apart using ranked network features
       stability. Scientific Reports 12, 2562. doi:10.1038/s41598-022-06497-w
    .. [5] Abbas, Azemi, Ravanshadi and Omidvarnia (2021). An EEG-based methodology for the
       estimation of functional brain connectivity networks: application to the analysis of
       newborn EEG seizure. Biomedical Signal Processing and Control.
       doi:10.1016/j.bspc.2020.102229

    Examples
    --------
    >>> from skfc import make_classifier
    >>> model = make_classifier("graph").set_params(splitter__length=2.0)
    >>> list(model.estimator.named_steps)
    ['connectivity', 'graph', 'forest']
    """
    check_choice("classifier", name, RECIPES)
    return RECIPES[name](sfreq, random_state)


def make_regressor(*, sfreq: float | None = None, random_state: Seed = 0) -> RecordingRegressor:
    """Create a ready-made regressor of recordings.

    It is the "fast" recipe of `make_classifier` for a numeric target: a `SubjectRidgeRegressor`
    on `RhythmFeatures`, averaged over the 10 s windows of each recording.

    Parameters
    ----------
    sfreq : float, default=None
        The sampling rate in Hz. It is needed for arrays, which do not carry one.
    random_state : int or None, default=0
        Has no effect, since nothing in the recipe is random.

    Returns
    -------
    RecordingRegressor
        An unfitted regressor, whose steps can be changed with `set_params`.

    See Also
    --------
    make_classifier : Ready-made classifiers.
    RecordingRegressor : Build such a regressor from other steps.

    Examples
    --------
    >>> from skfc import make_regressor
    >>> list(make_regressor().estimator.named_steps)
    ['rhythms', 'ridge']
    """
    fast = _fast(sfreq, random_state).set_params(estimator__ridge=SubjectRidgeRegressor())
    return RecordingRegressor(**fast.get_params(deep=False))
