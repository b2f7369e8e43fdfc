"""Everything in benchmark/ that exists only for the sake of earlier releases. New code has no need to read this.

Files in work/ of formats 1 and 2 hold no key, so their jobs run again. The references among them are found by their
content, and stay in use. Format 4 renamed some fields of format 3, which `upgraded` translates on reading.
"""

from typing import Any

_RENAMED_IN_FORMAT_4 = {
    "rungs": "results",
    "anchor": "workload_time",
    "anchors": "workload_times",
    "sitting": "session",
}

# The columns of the first release keep their places in summary.csv, for programs that read it by position.
FIRST_SUMMARY_COLUMNS = """
    scenario method status reason n p replicates seconds ess_reported ess_realised ess_per_second
    ess_per_second_low ess_per_second_high ess_realised_low ess_realised_high ess_is_bound ess_reported_se
    mean_error mean_error_se cov_error cov_error_se marginal_accuracy marginal_accuracy_se
    log_evidence_error log_evidence_error_se coefficient_error coefficient_error_se coverage coverage_se
    test_accuracy test_accuracy_se log_score log_score_se brier_score brier_score_se
    holdouts holdouts_refused holdouts_separated draws proposals acceptance acceptance_se picked exact
    reference_error reference_certified cpu_seconds clocks_disagree mixed_processors
    processor program commit environment
"""


def upgraded(record: Any, version: int) -> Any:
    """Return the plain data of a record that was stored in format `version`, with the field names of today."""
    if version >= 4 or not isinstance(record, dict | list):
        return record
    if isinstance(record, list):
        return [upgraded(each, version) for each in record]
    return {_field_name(name, value): upgraded(value, version) for name, value in record.items()}


def _field_name(name: str, value: Any) -> str:
    """Return a field's new name. A key whose value is a mapping may be the name of a user's method, and so stays."""
    return name if isinstance(value, dict) else _RENAMED_IN_FORMAT_4.get(name, name)


def was_not_installed(row: dict[str, Any]) -> bool:
    """Return whether a result's program was absent. Tables without the column `installed` say so in the reason."""
    return row["installed"] is False if "installed" in row else "not installed" in row.get("reason", "")
