"""The commands and their options, as click declares them."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import __version__

# The names in models.RECIPES, repeated so that --help need not import scikit-learn.
RECIPE_NAMES = ("default", "fast", "graph", "spectral", "rdfc", "rank_stability", "seizure")


class _UserError(click.ClickException):
    exit_code = 2


class _CommandGroup(click.Group):
    """Turns a user's mistake into one message, and a warning into one line."""

    def invoke(self, context: click.Context) -> Any:
        seen_messages: set[str] = set()

        def show(message: Any, *_: Any, **__: Any) -> None:
            if str(message) not in seen_messages:
                seen_messages.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.showwarning = show
            try:
                return super().invoke(context)
            except BrokenPipeError:
                raise  # the reader has left, as `head` does; click ends quietly
            except (ValueError, OSError) as error:
                raise _UserError(str(error)) from error


def _combine_options(*options: Callable[..., Any]) -> Callable[..., Any]:
    """One decorator that adds several options, in the order in which --help lists them."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _split_names(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    return text and [name.strip() for name in text.split(",")]


def _parse_selection(context: click.Context, option: click.Parameter, texts: tuple[str]) -> Any:
    selection: dict[str, list[str]] = {}
    for name, _, values in (text.partition("=") for text in texts):
        if not values:
            raise click.BadParameter("give COLUMN=VALUE, such as task=rest.")
        selection.setdefault(name.strip(), []).extend(_split_names(context, option, values))
    return selection or None


_PATH = click.Path(path_type=Path)
_FILE = click.Path(path_type=Path, dir_okay=False)
_FOLDER = click.Path(path_type=Path, file_okay=False)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_jobs_option = click.option("--jobs", default=-1, help="Workers.  [default: all cores]")
_sfreq_option = click.option(
    "--sfreq", type=float, metavar="HZ", help="The sampling rate of text and plain arrays."
)
_file_options = _combine_options(
    _sfreq_option,
    click.option("--channels", callback=_split_names, metavar="A,B,...", help="Use only these."),
)
_study_options = _combine_options(
    click.argument("table", type=_PATH),
    click.option("--label", default="label", metavar="COLUMN", help="The column of the labels."),
    click.option(
        "--events", callback=_split_names, metavar="A,B,...", help="A row for each such event."
    ),
    click.option(
        "--select",
        multiple=True,
        callback=_parse_selection,
        metavar="COLUMN=A,B",
        help="Keep only these rows, as in task=rest. Repeatable.",
    ),
    click.option("--regress", is_flag=True, help="The labels are numbers, such as ages."),
    _file_options,
    click.option("--duration", type=float, metavar="S", help="Use each file's first seconds."),
    click.option("--skip-unreadable", is_flag=True, help="Leave out and list damaged files."),
)
_study_and_signal_options = _combine_options(
    _study_options,
    click.option("--clean", is_flag=True, help="Remove mains, repair bad channels, skip bursts."),
    click.option(
        "--reference",
        callback=_split_names,
        metavar="NAME,...",
        help="With --clean: a new reference. average, laplacian, bipolar, or channels.",
    ),
    click.option(
        "--recording-reference",
        metavar="NAME",
        help="With --clean: the electrode that the files were recorded against.",
    ),
    click.option("--window", type=float, metavar="S", help="Window length, not the pipeline's."),
    _jobs_option,
)


@click.group(cls=_CommandGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="skfc")
def main() -> None:
    """EEG functional connectivity, from recordings to a cross-validated score."""


@main.command()
@click.option("--out", type=_FOLDER, metavar="DIR", help="For the report.  [default: skfc-demo]")
@_json_option
def demo(**options: Any) -> None:
    """Evaluate a simulated study. Nothing is downloaded."""
    from ._evaluate import run_demo

    run_demo(**options)


def _parse_cv(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if not (text.isdecimal() or text.lower() == "loso"):
        raise click.BadParameter("give a number of folds, or loso.")
    return int(text) if text.isdecimal() else "loso"


_cross_validation_options = _combine_options(
    click.option(
        "--cv",
        callback=_parse_cv,
        metavar="K|loso",
        help="Subject-wise folds, or leave one subject out.  [default: 5, or one for each subject]",
    ),
    click.option(
        "--repeats",
        type=click.IntRange(1),
        help="Times the folds are drawn.  [default: as a small study needs; 1 with --search]",
    ),
    click.option(
        "--permutations", default=0, help="Test against this many permutations of labels."
    ),
    click.option(
        "--seed", default=0, type=click.IntRange(0, 2**31), help="Seeds folds and models."
    ),
    click.option(
        "--search",
        multiple=True,
        metavar="NAME=A,B,...",
        help="Choose a parameter within each training set, as in density=0.2,0.5. Repeatable.",
    ),
    click.option("--inner-cv", default=3, show_default=True, help="Folds of the search."),
    click.option(
        "--trials", type=int, help="Search by TPE for this many trials, not the whole grid."
    ),
    click.option(
        "--storage", metavar="FILE|URL", help="Keep the search here, to resume or share it."
    ),
    click.option(
        "--leave-out",
        metavar="COLUMN",
        help="Make a fold of each site, or of each run of one subject.",
    ),
    click.option("--no-audit", is_flag=True, help="Do not look for duplicates and confounds."),
)


@main.command()
@click.option(
    "--pipeline",
    "pipelines",
    type=click.Choice(RECIPE_NAMES),
    default=["default"],
    multiple=True,
    help="Repeat it to compare several on the same folds.  [default: default]",
)
@_cross_validation_options
@click.option(
    "--covariates",
    callback=_split_names,
    metavar="A,B,...",
    help="Score the EEG beyond these columns.",
)
@click.option("--center-by", metavar="COLUMN", help="Centre features within each subject or site.")
@click.option("--out", type=_FOLDER, metavar="DIR", help="Write a report and tables here.")
@_study_and_signal_options
@_json_option
def evaluate(**options: Any) -> None:
    """Cross-validate a model on a study.

    TABLE has the columns file, label and, optionally, subject. Paths are relative to it. It may
    also be the root of a BIDS data set.
    """
    from ._evaluate import run_evaluate

    run_evaluate(**options)


@main.command()
@click.option("--pipeline", type=click.Choice(RECIPE_NAMES), default="default", show_default=True)
@click.option("--out", type=_FILE, required=True, metavar="MODEL", help="Write the model here.")
@_cross_validation_options
@_study_and_signal_options
@_json_option
def fit(**options: Any) -> None:
    """Cross-validate a model, then fit it on the whole study and save it.

    TABLE is as for evaluate.
    """
    from ._fit import run_fit

    run_fit(**options)


@main.command()
@click.argument("model_file", type=_FILE, metavar="MODEL")
@click.argument("files", type=_PATH, nargs=-1, required=True, metavar="FILE...")
@click.option("--timeline", "over_time", is_flag=True, help="Also score each window.")
@click.option("--out", type=_FOLDER, metavar="DIR", help="Write tables, figures and annotations.")
@_sfreq_option
@click.option("--trust", multiple=True, metavar="TYPE", help="Let MODEL name this. Repeatable.")
@_json_option
def predict(**options: Any) -> None:
    """Apply a saved model to recordings.

    Each FILE is matched to the model's channels and sampling rate.
    """
    from ._predict import run_predict

    run_predict(**options)


@main.command()
@click.option("--out", type=_FOLDER, metavar="DIR", help="Write a report and the table here.")
@_study_options
@_jobs_option
@_json_option
def audit(**options: Any) -> None:
    """Look for duplicates, confounds and poor signals in a study.

    TABLE is as for evaluate. The exit code is 0 whatever is found.
    """
    from ._audit import run_audit

    run_audit(**options)


@main.command()
@click.option(
    "--pipeline",
    type=click.Choice(RECIPE_NAMES),
    default="graph",
    show_default=True,
    help="Whose features.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Write here, not to standard output.",
)
@_study_and_signal_options
def features(**options: Any) -> None:
    """Write a CSV of features, one row for each recording in TABLE."""
    from ._evaluate import run_features

    run_features(**options)


def _parse_band(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None or text.isalpha():
        return text
    try:
        low, high = map(float, text.split("-"))
    except ValueError:
        raise click.BadParameter("give a name, or edges in Hz such as 8-13.") from None
    return low, high


def _parse_bands(context: click.Context, option: click.Parameter, text: str) -> Any:
    if text in ("auto", "fine", "none"):
        return None if text == "none" else text
    return [_parse_band(context, option, band.strip()) for band in text.split(",")]


def _parse_window_count(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None or text in ("equal", "all"):
        return text
    if not (text.isdecimal() and int(text)):
        raise click.BadParameter("give a number of windows, equal or all.")
    return int(text)


@main.command()
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="A .npz, a .mat, or a .csv with a row for each link.",
)
@click.option("--method", default="plv", show_default=True, help="The connectivity method.")
@click.option(
    "--bands",
    default="auto",
    show_default=True,
    callback=_parse_bands,
    metavar="A,B,...",
    help="Names or edges, as in theta,8-13; or auto, fine or none.",
)
@click.option(
    "--over",
    type=click.Choice(["time", "segments"]),
    default="time",
    show_default=True,
    help="Measure over time, or across the spectra of windows.",
)
@click.option(
    "--bandwidth",
    type=float,
    metavar="HZ",
    help="With --over segments: the smoothing of the spectra.  [default: 1, without --window]",
)
@click.option(
    "--n-windows",
    callback=_parse_window_count,
    metavar="N|equal|all",
    help="How many windows each recording gives.  [default: equal; all with --window]",
)
@_study_and_signal_options
def networks(**options: Any) -> None:
    """Write the networks of each recording in TABLE.

    Each is of the whole recording, or with --window the mean over its windows. If the recordings
    or their good spans differ in length, windows of one length are used.
    """
    from ._networks import run_networks

    run_networks(**options)


@main.command()
@click.argument("file", type=_PATH)
@click.option("--method", type=click.Choice(["scan", "window"]), default="scan", show_default=True)
@click.option("--band", callback=_parse_band, help="A name such as alpha, or edges such as 8-13.")
@click.option("--alpha", default=0.05, show_default=True, help="Scan: chance of a false split.")
@click.option("--min-duration", default=2.0, show_default=True, help="Scan: least seconds apart.")
@click.option("--connectivity", default="correlation", show_default=True, help="Window method.")
@click.option("--distance", default="strength", show_default=True, help="Window method.")
@_file_options
@_json_option
def segment(**options: Any) -> None:
    """Find where the network of one recording changes."""
    from ._segment import run_segment

    run_segment(**options)
