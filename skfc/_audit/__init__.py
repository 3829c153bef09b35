"""The audit: reasons why a study's score may be too good to be true.

Each recording is first reduced to a small summary. The checks then work on those summaries, and
each adds rows to one table.

======================  ========================================================================
``_checklist``          ``CHECKS``, the list of all checks, and ``audit``, which runs them
``_table``              a row of the table, and the summary of what was checked
``_measurements``       what a check is given: the study, and a summary of each recording
``_spectra``            the spectra, correlations and noise levels in that summary
``_leakage``            the checks "copies" and "same person"
``_duplicates``         how duplicate recordings are found
``_subject_identity``   how one person is recognised under two subject names
``_negative_controls``  properties of files, signals and the table that should predict nothing
``_association``        the permutation test of the negative controls against the label
``_signal_quality``     remarks on bad channels and unusual recordings
``_detectable_effect``  the smallest effect that a study of this size can show
======================  ========================================================================

To add a check, write a generator that takes a ``MeasuredStudy``, and add it to ``CHECKS``.

- If it asks whether some property of the recordings predicts the label, it yields a ``Control``.
  The test, the correction, the message and the figure then come for free. Copy
  ``position_controls`` in ``_negative_controls/_columns.py``.
- Otherwise it yields a finished ``Row``. Copy ``check_detectable_effect``. Its kind is "copies" or
  "confound" if it can be flagged, and "quality" or "power" if it is only a remark. The report draws
  a figure for a flagged row whose ``evidence`` is a ``numeric_variable`` or a
  ``categorical_variable`` from ``_negative_controls``.

If the check needs something new from the signal, measure that in ``measure_recording``. Name
the new row in the docstring of ``audit``.
"""

from ._association import is_numeric
from ._checklist import Findings, audit, coerce_labels, run_checks
from ._leakage import MAX_NAMED_PAIRS
from ._negative_controls import Variable
