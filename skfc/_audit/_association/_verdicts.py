"""Testing the controls against the label."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from .._negative_controls._base import Control, Mark, View
from .._table import Obstacle, Row, message
from ._effects import contrast_of, effect_of, separates, shown
from ._permutations import Design, is_numeric, p_value, surprise

# Under the usual 5%, yet within reach of six paired subjects (1/32) or of four and four (1/35).
ALPHA = 0.035
_NO_SCORE = -10.0  # of a view whose difference is too small to count
_ONE_VIEW = 1.645  # the 95th percentile of one view's scores
_MOST_TRIED = 4  # views of one control in which its mark is looked for


def confounds(
    controls: Sequence[Control], labels: Array, subjects: Array, unit: str = "subject"
) -> tuple[list[Row], dict[str, View]]:
    """A row for each control, and the view of it that tells most."""
    design = Design(labels, subjects)
    tests = {
        index: _Test(views, design)
        for index, control in enumerate(controls)
        if (views := [view for view in control.views if view.values.nunique() > 1])
    }
    # The largest score of all controls corrects for their number (Westfall and Young).
    largest = np.max([test.best for test in tests.values()], axis=0) if tests else np.empty(0)
    too_few = _too_few(labels, unit) if design.least_p() > ALPHA else None
    rows, evidence = [], {}
    for index, control in enumerate(controls):
        if index not in tests:
            rows.append(_without_variation(control))
            continue
        row, evidence[control.check] = _judged(
            control, tests[index], largest, labels, subjects, unit
        )
        is_silent = not (row.flagged or row.separates)
        if is_silent and control.obstacle and _is_one_sided(control, labels):
            row = control.obstacle.row(control.check, "confound")
        elif too_few:
            detail = row.detail if row.separates else too_few.detail
            row = row._replace(detail=detail, checked=False, reason=too_few.reason)
        rows.append(row)
    return rows, evidence


class _Test:
    """A control's scores by relabelling and view. The first relabelling is the study as it is."""

    def __init__(self, views: Sequence[View], design: Design) -> None:
        self.views = views
        self.explained = np.zeros((design.n_relabellings, len(views)))
        self.scores = np.full(self.explained.shape, _NO_SCORE)
        least = np.array([_least_share(view, design) for view in views])
        if len(reachable := np.flatnonzero(least <= 1)):
            blocks = [
                block for index in reachable.tolist() for block in _blocks(views[index], design)
            ]
            explained = design.explained(blocks)
            scores = surprise(explained).reshape(len(explained), -1, 2).max(axis=2)
            self.explained[:, reachable] = explained[:, ::2]
            is_large = explained[:, ::2] >= least[reachable]
            self.scores[:, reachable] = np.where(is_large, scores, _NO_SCORE)
        if views[0].mark:  # a search over all electrodes must weigh no more than one view
            self.scores -= max(np.quantile(self.scores.max(axis=1), 0.95) - _ONE_VIEW, 0)
        self.best = self.scores.max(axis=1)

    def choose(self, labels: Array) -> tuple[int, Mark | None]:
        """The view with the highest score, or the highest that shows the control's mark."""
        order = np.argsort(-self.scores[0].round(2), kind="stable")
        for index in order[:_MOST_TRIED]:
            view = self.views[index]
            if view.mark and self.scores[0, index] > _NO_SCORE:
                contrast = contrast_of(view.values, labels)
                if contrast and (mark := view.mark(contrast)):
                    return index, mark
        return order[0], None


def _least_share(view: View, design: Design) -> float:
    return design.share_of(view.values.to_numpy(), view.least_difference) if view.mark else 0.0


def _blocks(view: View, design: Design) -> tuple[Array, Array]:
    if view.is_category:
        return (design.levels(view.values),) * 2
    # The values show a wide gap among few subjects; their ranks withstand outliers.
    return design.numbers(view.values.to_numpy()), design.numbers(view.values.rank().to_numpy())


def _without_variation(control: Control) -> Row:
    """A control that is known, and the same throughout, has been checked."""
    is_known = any((view.values.dropna() != "unknown").any() for view in control.views)
    if control.obstacle and not is_known:
        return control.obstacle.row(control.check, "confound")
    detail = "It is the same in all recordings."
    return Row(control.check, False, detail, "confound", p_value=1.0, p_corrected=1.0)


def _is_one_sided(control: Control, labels: Array) -> bool:
    """Whether only one class has values, as when the other's recordings are too short."""
    numbers = [view.values for view in control.views if not view.is_category]
    if control.views[0].is_category or len(np.unique(labels)) == 1:
        return False
    return all(len(np.unique(labels[values.notna()])) < 2 for values in numbers)


def _too_few(labels: Array, unit: str) -> Obstacle:
    if len(np.unique(labels)) == 1:
        return Obstacle("one label only", "All recordings have one label", "Add the other classes")
    return Obstacle(
        f"too few {unit}s",
        f"The study has too few {unit}s for any flag",
        why="Even a control that matched the label exactly could be chance",
    )


def _judged(
    control: Control, test: _Test, largest: Array, labels: Array, subjects: Array, unit: str
) -> tuple[Row, View]:
    index, mark = test.choose(labels)
    view, score = test.views[index], test.scores[0, index]
    p, corrected = p_value(test.best, score), p_value(largest, score)
    candidates = [index] if mark else [] if view.mark else range(len(test.views))
    whole = [k for k in candidates if separates(test.views[k], labels, subjects)]
    if whole and corrected > ALPHA:
        index, view = whole[0], test.views[whole[0]]
    effect, measure, strength = effect_of(view, labels, test.explained[:, index])
    is_fault = bool(mark or not view.mark)
    flagged = is_fault and corrected <= ALPHA and strength >= view.least_effect
    is_whole = bool(whole)
    size = f"({measure} {effect:.2f}, corrected p = {corrected:.2g})"
    what = "target" if is_numeric(labels) else "class"
    if flagged or is_whole:
        seen = f"{mark.seen if mark else shown(view, labels, control.check)} {size}"
    if flagged:
        detail = message(seen, control.why, control.advice)
    elif is_whole:
        link = "orders the target exactly" if what == "target" else "separates the classes wholly"
        why = f"It {link}, but the {unit}s are too few to rule out chance"
        detail = message(seen, why, "Treat it as a confound unless you know otherwise")
    elif score <= _NO_SCORE:
        detail = f"No difference that goes with the {what} is large enough to suggest this fault."
    elif corrected > ALPHA:
        detail = f"It is not shown to predict the {what} {size}."
    elif is_fault:
        detail = f"It goes with the {what}, but too weakly to mean much {size}."
    else:
        detail = f"Something goes with the {what}, but it lacks the mark of this fault {size}."
    electrodes = "; ".join(mark.electrodes) if mark and (flagged or is_whole) else ""
    row = Row(control.check, flagged, detail, "confound", effect, measure, p, corrected)
    return row._replace(separates=is_whole, involved=electrodes), view
