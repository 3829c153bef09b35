"""Test whether the negative controls predict the label.

`_permutations` holds the permutation test, and `_effects` the effect sizes. `_verdicts` combines
them into a row of the audit's table for each control.
"""

from ._permutations import is_numeric
from ._verdicts import judge_controls
