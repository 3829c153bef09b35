"""From command-line words to estimators."""

import ast
import re
from typing import Any

from sklearn.pipeline import Pipeline

from .._checks import listed
from ..models import make_classifier, make_regressor
from ..search import OptunaSearch
from ..signals import Cleaner


def build_cleaner(settings: dict[str, Any]) -> Cleaner | None:
    reference, recorded = settings["reference"], settings["recording_reference"]
    if not settings["clean"]:
        if reference or recorded:
            raise ValueError("--reference and --recording-reference need --clean.")
        return None
    if reference and len(reference) == 1:
        (reference,) = reference
    return Cleaner(reference=reference or None, recording_reference=recorded)


def build_model(
    name: str,
    seed: int,
    window: float | None,
    regress: bool = False,
    cleaner: Cleaner | None = None,
) -> Any:
    model = (
        make_regressor(random_state=seed) if regress else make_classifier(name, random_state=seed)
    )
    if window is not None:
        model.set_params(**{_full_name(model, "length") or "": window})
    if cleaner is not None:
        model.set_params(splitter=Pipeline([("clean", cleaner), ("windows", model.splitter)]))
    return model


def with_searches(
    models: dict[str, Any], searches: tuple[str, ...], options: dict[str, Any]
) -> dict[str, Any]:
    """Wrap each model in a search over those of the parameters that it has."""
    if not searches and (options["n_trials"] or options["storage"]):
        raise ValueError("--trials and --storage need --search.")
    grids: dict[str, dict[str, list[Any]]] = {name: {} for name in models}
    for short, values in map(_parse, searches):
        found = {name: full for name, model in models.items() if (full := _full_name(model, short))}
        if not found:
            known = (key for model in models.values() for key in model.get_params() if "__" in key)
            raise ValueError(
                f"--search: {short!r} is no parameter of {listed(models)}. Choose from: "
                f"{', '.join(sorted({key.rpartition('__')[2] for key in known}))}."
            )
        for name, full in found.items():
            grids[name][full] = values
    options = options | {"sampler": "tpe" if options["n_trials"] else "grid"}
    return {
        name: OptunaSearch(model, grids[name], study_name=name, **options) if grids[name] else model
        for name, model in models.items()
    }


def _full_name(model: Any, ending: str) -> str | None:
    matches = [key for key in model.get_params() if f"__{key}".endswith(f"__{ending}")]
    if len(matches) > 1:
        raise ValueError(f"--search: {ending!r} could be any of {listed(matches)}. Name one.")
    return matches[0] if matches else None


def _parse(search: str) -> tuple[str, list[Any]]:
    """ "bands=alpha,(4,8)" gives ("bands", ["alpha", (4, 8)])."""
    name, _, text = search.partition("=")
    quoted = re.sub(r"(?<![\w.'\"])(?!None\b|True\b|False\b)[A-Za-z_]\w*", r"'\g<0>'", text)
    try:
        values = ast.literal_eval(f"[{quoted}]")
    except (ValueError, SyntaxError):
        values = []
    if not values:
        raise ValueError(f"--search takes NAME=A,B,... such as density=0.2,0.5; got {search!r}.")
    return name.strip(), values
