"""What must be said beside a verdict, since sound arithmetic can still give a wrong flux."""

from typing import Any


def run_warnings(verdict: dict[str, Any], run: dict[str, Any], findings: dict[str, str]) -> list[str]:
    """From `verify`'s result, the summary that the run stored, and what its rows show now."""
    warnings = [*filter(None, [run.get("problem")]), *(findings | run.get("findings", {})).values()]
    warnings += [each for each in run.get("warnings", []) if not any(known in each for known in warnings)]
    if verdict["rows_settling"]:
        warnings.append(f"{verdict['rows_settling']} rows are still settling: their flux may be over 1 % off.")
    if verdict.get("cut_short"):
        warnings.append("The recording was not closed, so it ends at its last whole batch.")
    return warnings
