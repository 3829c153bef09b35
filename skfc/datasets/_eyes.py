"""PhysioNet's resting EEG with eyes open and closed."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from .._checks import check_count, check_number
from ..io import Entry, Study, open_study

_RUN_LABELS = {1: "open", 2: "closed"}  # the data set's two baseline runs
_N_SUBJECTS = 109


def load_eyes(
    subjects: int | Sequence[int] = (1, 2, 3, 4, 5, 6), *, path: str | PathLike[str] | None = None
) -> Study:
    """Load resting EEG with eyes open and with eyes closed, downloading it if necessary.

    Each subject has one minute in each state, with 64 channels sampled at 160 Hz. The recordings
    are from the EEG Motor Movement/Imagery data set [1]_ on PhysioNet [2]_, under the licence
    ODC-By 1.0. MNE downloads the files that are missing, 2.5 MB for each subject.

    Parameters
    ----------
    subjects : int or sequence of int, default=(1, 2, 3, 4, 5, 6)
        The numbers of the subjects to load, from 1 to 109. A single number loads that one subject.
    path : str or path-like, default=None
        The folder that holds, or will hold, the folder MNE-eegbci-data. If None, MNE's data folder.

    Returns
    -------
    skfc.io.Study
        Two recordings for each subject, labelled "open" and "closed".

    See Also
    --------
    simulate_study : Simulate a study, without any download.
    skfc.read_study : Read a study from files.

    References
    ----------
    .. [1] Schalk, G., McFarland, D. J., Hinterberger, T., Birbaumer, N. and Wolpaw, J. R. (2004).
           BCI2000: a general-purpose brain-computer interface (BCI) system. IEEE Transactions on
           Biomedical Engineering, 51(6), 1034-1043.
    .. [2] Goldberger, A. L., Amaral, L. A., Glass, L., et al. (2000). PhysioBank, PhysioToolkit,
           and PhysioNet: components of a new research resource for complex physiologic signals.
           Circulation, 101(23), e215-e220.

    Examples
    --------
    >>> from skfc.datasets import load_eyes
    >>> study = load_eyes([1, 2])  # doctest: +SKIP
    >>> study.labels.tolist()  # doctest: +SKIP
    ['open', 'closed', 'open', 'closed']
    """
    from mne.datasets import eegbci  # slow to import

    if isinstance(subjects, int):
        subjects = [subjects]
    subjects = list(dict.fromkeys(subjects))  # without duplicates, in the given order
    check_count("The number of subjects", len(subjects))
    for subject in subjects:
        check_count("Each subject", subject)
        check_number("Each subject", subject, high=_N_SUBJECTS)
    entries = []
    for subject in subjects:
        files = eegbci.load_data(
            subject, list(_RUN_LABELS), path=path, update_path=False, verbose="error"
        )
        for file, label in zip(files, _RUN_LABELS.values(), strict=True):
            entries.append(Entry(0, Path(file), label, f"S{subject:03}"))
    study_folder = entries[0].path.parent.parent  # it holds a folder for each subject
    return open_study(entries, study_folder)
