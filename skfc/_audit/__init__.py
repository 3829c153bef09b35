"""The audit: reasons why a study's score may be too good to be true."""

from ._association import is_numeric
from ._findings import Findings, audit, findings, with_numbers_read
from ._row import MOST_PAIRS
