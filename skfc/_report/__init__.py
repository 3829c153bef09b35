"""The results of an evaluation as files: one HTML page, and tables."""

from ._result_files import (
    AUDIT_FILES,
    RESULT_FILES,
    check_writable,
    replace_files,
    write_audit,
    write_results,
)
from ._tables import audit_summary, records, summary, to_csv
