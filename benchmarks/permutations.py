"""Time the permutation test of `SubjectRidge`, on features that are already computed."""

from collections.abc import Iterator
from functools import partial

from skfc import RhythmFeatures, SubjectRidge, evaluate, read_study

from .timing import Row, at_most, duration, seconds, shared_data

FOLDS = {"5 repeats": {"n_repeats": 5}, "loso": {"cv": "loso"}}


def run() -> Iterator[Row]:
    for name in ("schizophrenia", "arithmetic"):
        study = read_study(shared_data() / name, duration=30)
        X = RhythmFeatures().set_output(transform="pandas").fit_transform(study.recordings)
        for title, options in FOLDS.items():
            job = partial(
                evaluate, SubjectRidge(), X, study.labels, groups=study.subjects, **options
            )
            ours, plain = (seconds(partial(job, n_permutations=count), 2) for count in (100, 0))
            yield at_most(f"100 permutations on {name}, {title}", "none", ours, plain, duration, 3)
