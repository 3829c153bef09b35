"""The audit: reasons why a study's score may be too good to be true."""

from ._association._permutations import is_numeric
from ._checklist import Findings, audit, findings, with_numbers_read
from ._table import MOST_PAIRS
