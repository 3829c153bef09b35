"""The files that the command line writes with --out: an HTML report, and tables in CSV and JSON."""

from ._result_files import AUDIT_FILES, RESULT_FILES, write_audit, write_results
from ._tables import audit_summary, evaluation_summary, to_csv, to_records
