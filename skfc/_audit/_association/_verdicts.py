"""Test all negative controls against the label, and word a verdict on each."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from .._negative_controls import Control, Fault, Variable
from .._table import Obstacle, Row, format_detail
from ._effects import describe_association, effect_size, separates, strongest_contrast
from ._permutations import PermutationTest, is_numeric, p_value, standardise

# This is under the usual 5%, yet six paired subjects can reach it (1/32), and so can four subjects
# in each of two classes (1/35).
ALPHA = 0.035
_NO_SCORE = -10.0  # the score of a variable whose difference is too small to count
_NORMAL_95TH_PERCENTILE = 1.645
_MAX_FAULT_SEARCHES = 4  # the best variables of a control, in which its fault is looked for


def judge_controls(
    controls: Sequence[Control], labels: Array, subjects: Array, unit: str = "subject"
) -> list[Row]:
    """Return a row for each control. Its evidence is the variable that the verdict rests on.

    The p-values are corrected by comparing each score with the largest score that any control has
    under each permutation. This is the single-step method of Westfall and Young.
    """
    test = PermutationTest(labels, subjects)
    scored = {}
    for index, control in enumerate(controls):
        varying = [variable for variable in control.variables if variable.values.nunique() > 1]
        if varying:
            scored[index] = _ScoredVariables(varying, test)
    max_scores = np.empty(0)
    if scored:
        max_scores = np.max([variables.best_scores for variables in scored.values()], axis=0)
    too_small = _too_small_obstacle(labels, unit) if test.min_p_value() > ALPHA else None

    rows = []
    for index, control in enumerate(controls):
        if index not in scored:
            rows.append(_constant_control_row(control))
            continue
        row = _verdict_row(control, scored[index], max_scores, labels, subjects, unit)
        found_nothing = not (row.flagged or row.separates)
        if found_nothing and control.obstacle and _has_values_in_one_class(control, labels):
            row = control.obstacle.to_row(control.check, "confound")
        elif too_small:
            detail = row.detail if row.separates else too_small.detail
            row = row._replace(detail=detail, checked=False, reason=too_small.reason)
        rows.append(row)
    return rows


class _ScoredVariables:
    """The test statistics of one control's variables. The first labelling is the true one.

    Attributes
    ----------
    explained : ndarray of shape (n_labellings, n_variables)
        The fraction of the label's variance that each variable explains.
    scores : ndarray of shape (n_labellings, n_variables)
        The standardised statistic, or `_NO_SCORE` where the difference is too small to count.
    best_scores : ndarray of shape (n_labellings,)
        The highest score of any variable, which is the score of the control.
    """

    def __init__(self, variables: Sequence[Variable], test: PermutationTest) -> None:
        self.variables = variables
        self.explained = np.zeros((test.n_labellings, len(variables)))
        self.scores = np.full(self.explained.shape, _NO_SCORE)

        min_explained = np.array([_min_explained(variable, test) for variable in variables])
        testable = np.flatnonzero(min_explained <= 1)
        if len(testable):
            encodings: list[Array] = []
            for index in testable.tolist():
                encodings += _encode_twice(variables[index], test)
            explained = test.explained_variance(encodings)
            # Of a variable's two encodings, the better gives its score and the first its size.
            scores = standardise(explained).reshape(test.n_labellings, -1, 2).max(axis=2)
            self.explained[:, testable] = explained[:, ::2]
            is_large_enough = explained[:, ::2] >= min_explained[testable]
            self.scores[:, testable] = np.where(is_large_enough, scores, _NO_SCORE)

        if variables[0].find_fault:
            # In the correction, a search over all electrodes must weigh no more than one variable.
            excess = np.quantile(self.scores.max(axis=1), 0.95) - _NORMAL_95TH_PERCENTILE
            self.scores -= max(excess, 0)
        self.best_scores = self.scores.max(axis=1)

    def choose(self, labels: Array) -> tuple[int, Fault | None]:
        """Return the index of the best variable that shows a fault, or else of the best of all."""
        best_first = np.argsort(-self.scores[0].round(2), kind="stable")
        for index in best_first[:_MAX_FAULT_SEARCHES]:
            variable = self.variables[index]
            if variable.find_fault and self.scores[0, index] > _NO_SCORE:
                contrast = strongest_contrast(variable.values, labels)
                if contrast and (fault := variable.find_fault(contrast)):
                    return index, fault
        return best_first[0], None


def _min_explained(variable: Variable, test: PermutationTest) -> float:
    """Return the fraction of the label's variance that a variable must explain to count."""
    if variable.find_fault is None:
        return 0.0
    return test.explained_by_difference(variable.values.to_numpy(), variable.min_difference)


def _encode_twice(variable: Variable, test: PermutationTest) -> list[Array]:
    """Encode numbers as values and as ranks. Categories get the same encoding twice.

    The values show a wide gap among few subjects, and the ranks withstand outliers.
    """
    if variable.is_categorical:
        encoding = test.encode_categories(variable.values)
        return [encoding, encoding]
    values, ranks = variable.values.to_numpy(), variable.values.rank().to_numpy()
    return [test.encode_numbers(values), test.encode_numbers(ranks)]


def _verdict_row(
    control: Control,
    scored: _ScoredVariables,
    max_scores: Array,
    labels: Array,
    subjects: Array,
    unit: str,
) -> Row:
    """Decide whether one control is flagged, and say why or why not."""
    index, fault = scored.choose(labels)
    score = scored.scores[0, index]
    p_alone, p_corrected = p_value(scored.best_scores, score), p_value(max_scores, score)
    is_significant = p_corrected <= ALPHA
    lacks_fault = scored.variables[index].find_fault is not None and fault is None

    # A variable that separates the classes is reported even if it is not significant.
    separating = None
    if not lacks_fault:
        candidates = [index] if fault else range(len(scored.variables))
        found = (k for k in candidates if separates(scored.variables[k], labels, subjects))
        separating = next(found, None)
    is_separating = separating is not None
    if separating is not None and not is_significant:
        index = separating

    variable = scored.variables[index]
    effect = effect_size(variable, labels, scored.explained[:, index])
    flagged = is_significant and not lacks_fault and effect.strength >= variable.min_effect

    statistics = f"({effect.measure} {effect.value:.2f}, corrected p = {p_corrected:.2g})"
    outcome = "target" if is_numeric(labels) else "class"
    involved = ""
    if flagged or is_separating:
        if fault:
            observation, involved = fault.observation, "; ".join(fault.electrodes)
        else:
            observation = describe_association(variable, labels, control.check)
        if flagged:
            consequence, advice = control.consequence, control.advice
        else:
            consequence = _separation_consequence(labels, unit)
            advice = "Treat it as a confound unless you know otherwise"
        detail = format_detail(f"{observation} {statistics}", consequence, advice)
    elif score <= _NO_SCORE:
        detail = (
            f"No difference that goes with the {outcome} is large enough to suggest this fault."
        )
    elif not is_significant:
        detail = f"It is not shown to predict the {outcome} {statistics}."
    elif lacks_fault:
        detail = (
            f"Something goes with the {outcome}, but it lacks the mark of this fault {statistics}."
        )
    else:
        detail = f"It goes with the {outcome}, but too weakly to mean much {statistics}."

    return Row(
        check=control.check,
        flagged=flagged,
        detail=detail,
        kind="confound",
        effect=effect.value,
        measure=effect.measure,
        p_value=p_alone,
        p_corrected=p_corrected,
        separates=is_separating,
        involved=involved,
        evidence=variable,
    )


def _separation_consequence(labels: Array, unit: str) -> str:
    link = "orders the target exactly" if is_numeric(labels) else "separates the classes wholly"
    return f"It {link}, but the {unit}s are too few to rule out chance"


def _constant_control_row(control: Control) -> Row:
    """Return the row of a control that does not vary. It counts as checked if it is known."""
    is_known = any((variable.values.dropna() != "unknown").any() for variable in control.variables)
    if control.obstacle and not is_known:
        return control.obstacle.to_row(control.check, "confound")
    detail = "It is the same in all recordings."
    return Row(control.check, False, detail, "confound", p_value=1.0, p_corrected=1.0)


def _has_values_in_one_class(control: Control, labels: Array) -> bool:
    """Return whether only one of several classes has numbers, as when the others are too short."""
    if control.variables[0].is_categorical or len(np.unique(labels)) == 1:
        return False
    return all(
        len(np.unique(labels[variable.values.notna()])) < 2
        for variable in control.variables
        if not variable.is_categorical
    )


def _too_small_obstacle(labels: Array, unit: str) -> Obstacle:
    """Return the reason why no control at all can be flagged in this study."""
    if len(np.unique(labels)) == 1:
        return Obstacle("one label only", "All recordings have one label", "Add the other classes")
    return Obstacle(
        f"too few {unit}s",
        f"The study has too few {unit}s for any flag",
        consequence="Even a control that matched the label exactly could be chance",
    )
