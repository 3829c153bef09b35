"""Building the estimators that the options of a command describe."""

import ast
import re
from collections.abc import Iterable
from typing import Any

from sklearn.pipeline import Pipeline

from .._checks import format_list
from ..models import make_classifier, make_regressor
from ..search import OptunaSearch
from ..signals import Cleaner

# A word that needs quotes to be a Python literal. The "e" of 1e-3 is not one.
_BARE_WORD = re.compile(r"(?<![\w.'\"])(?!None\b|True\b|False\b)[A-Za-z_]\w*")


def build_cleaner(settings: dict[str, Any]) -> Cleaner | None:
    """The Cleaner of --clean, --reference and --recording-reference; None without --clean."""
    reference, recording_reference = settings["reference"], settings["recording_reference"]
    if not settings["clean"]:
        if reference or recording_reference:
            raise ValueError("--reference and --recording-reference need --clean.")
        return None
    if reference and len(reference) == 1:
        (reference,) = reference
    return Cleaner(reference=reference or None, recording_reference=recording_reference)


def build_model(
    name: str,
    seed: int,
    window: float | None,
    regress: bool = False,
    cleaner: Cleaner | None = None,
) -> Any:
    """A recipe, with the window length of --window and the Cleaner of --clean."""
    if regress:
        model: Any = make_regressor(random_state=seed)
    else:
        model = make_classifier(name, random_state=seed)
    if window is not None:
        length_path = _parameter_path(model, "length")
        assert length_path is not None  # every recipe has a Windower
        model.set_params(**{length_path: window})
    if cleaner is not None:
        model.set_params(splitter=Pipeline([("clean", cleaner), ("windows", model.splitter)]))
    return model


def wrap_in_searches(
    models: dict[str, Any], searches: tuple[str, ...], options: dict[str, Any]
) -> dict[str, Any]:
    """Wrap each model in a search over those of the parameters that it has."""
    if not searches and (options["n_trials"] or options["storage"]):
        raise ValueError("--trials and --storage need --search.")
    grids: dict[str, dict[str, list[Any]]] = {name: {} for name in models}
    for ending, values in map(_parse_search, searches):
        paths = {name: _parameter_path(model, ending) for name, model in models.items()}
        if not any(paths.values()):
            raise ValueError(
                f"--search: {ending!r} is no parameter of {format_list(models)}. Choose from: "
                f"{', '.join(_parameter_names(models.values()))}."
            )
        for name, path in paths.items():
            if path:
                grids[name][path] = values
    options = options | {"sampler": "tpe" if options["n_trials"] else "grid"}
    return {
        name: OptunaSearch(model, grids[name], study_name=name, **options) if grids[name] else model
        for name, model in models.items()
    }


def _parameter_names(models: Iterable[Any]) -> list[str]:
    """The last parts of the paths of all nested parameters."""
    paths = [path for model in models for path in model.get_params() if "__" in path]
    return sorted({path.rpartition("__")[2] for path in paths})


def _parameter_path(model: Any, ending: str) -> str | None:
    """The model's one parameter path that ends so, such as "splitter__length" for "length"."""
    matches = [key for key in model.get_params() if f"__{key}".endswith(f"__{ending}")]
    if len(matches) > 1:
        raise ValueError(f"--search: {ending!r} could be any of {format_list(matches)}. Name one.")
    return matches[0] if matches else None


def _parse_search(search: str) -> tuple[str, list[Any]]:
    """Parse one --search: `bands=alpha,(4,8)` gives `("bands", ["alpha", (4, 8)])`."""
    name, _, text = search.partition("=")
    quoted = _BARE_WORD.sub(r"'\g<0>'", text)
    try:
        values = ast.literal_eval(f"[{quoted}]")
    except (ValueError, SyntaxError):
        values = []
    if not values:
        raise ValueError(f"--search takes NAME=A,B,... such as density=0.2,0.5; got {search!r}.")
    return name.strip(), values
