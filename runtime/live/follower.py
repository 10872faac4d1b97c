"""What the terminal and the scope both do with a live run: read its rows, check them, and say how it is going."""

import logging
import time
from collections import deque
from typing import Any

from ..analysis.checks import Checks
from ..analysis.diagnosis import Diagnosis
from ..endings import explain_failure
from ..observers.heating import heating_summary
from ..signals import RPM, Columns, Status
from .health import format_duration
from .session import Session

log = logging.getLogger(__name__)

_DIAGNOSIS_INTERVAL = 2.0  # s
_RATE_SPAN = 1.0  # s


class Follower:
    """Call `look` a few times a second in place of the session's `poll`, and end the run with `finish`."""

    def __init__(self, session: Session) -> None:
        self.session, self.checks = session, Checks(session.config)
        self._diagnosis, self._diagnosed_at = Diagnosis(session.config), time.monotonic()
        self._findings: dict[str, str] = {}
        self._newest: Columns = {}
        self._arrivals: deque[tuple[float, int]] = deque()
        self._rows_checked = 0
        self._failure: str | None = None

    def look(self) -> Columns:
        """The rows since the last call. Warns of each mistake once."""
        try:
            rows = self.session.poll()
            if len(rows["t"]):
                self._newest = rows
                self._diagnosis.add(rows)
                self.checks.add(rows)
                self._rows_checked += len(rows["t"])
            if time.monotonic() > self._diagnosed_at + _DIAGNOSIS_INTERVAL:
                self._diagnose(is_final=False)
        except Exception as error:
            self.fail(error)
            return self.session.example_rows
        return rows

    def fail(self, error: Exception) -> None:
        """A reader's failure is reported once, and stops neither the estimate nor the recording."""
        if not self._failure:
            self._failure = f"Watching the run failed: {explain_failure(error)}"
            self.session.report(self._failure)
            log.warning("%s The estimate goes on.", self._failure)

    def notices(self) -> list[str]:
        """All that the user should be shown now: silence, a reader's failure, and the mistakes found so far."""
        return [*filter(None, [self.session.complaint, self._failure]), *self._findings.values()]

    def status(self) -> str:
        """Two lines: the newest estimate, and how the link is doing."""
        counts, rows, now = self.session.counts(), self._newest, time.monotonic()
        if not rows:
            return "Waiting for frames."
        self._arrivals.append((now, counts["frames_received"]))
        while len(self._arrivals) > 2 and self._arrivals[0][0] < now - _RATE_SPAN:
            self._arrivals.popleft()
        then, before = self._arrivals[0]
        rate = (counts["frames_received"] - before) / max(now - then, 1e-3)
        flags = str(Status(int(rows["status"][-1])).name or "").lower().replace("_", " ")
        flags = flags if rate or now == then else "no frames: these are old" if self.session.running else "ended"
        rise = self._heating().get("rotor_temperature_rise")
        flags = flags if rise is None else f"rotor {rise:+.0f} K   {flags}"
        unrecorded = f"   {counts['rows_not_recorded']} rows not recorded" if counts["rows_not_recorded"] else ""
        return (
            f"t {rows['t'][-1]:.1f} s   {rows['omega_m'][-1] / RPM:.0f} rpm   flux {rows['psi_magnitude'][-1]:.4f} "
            "Wb   "
            f"torque {rows['torque'][-1]:.1f} N·m   {flags}\n"
            f"{rate:.0f} frames/s   {counts['frames_lost']} lost   step "
            f"{format_duration(counts['step_time'])}{unrecorded}"
        )

    def finish(self) -> dict[str, Any]:
        """Ends the run, checks its last rows, and returns the session's summary with the findings."""
        self.session.halt()
        self.look()
        try:
            self._diagnose(is_final=True)
        except Exception as error:
            self.fail(error)
        remarks: dict[str, Any] = {"findings": self._findings, **self._heating()}
        if self._failure:
            remarks["rows_not_checked"] = self.session.counts()["samples"] - self._rows_checked
        return self.session.finish(remarks)

    def _heating(self) -> dict[str, float]:
        return heating_summary(self._newest, self.session.config.machine.rotor_resistance)

    def _diagnose(self, is_final: bool) -> None:
        self._diagnosed_at = time.monotonic()
        for kind, text in self._diagnosis.findings(self.session.stream, is_final).items():
            if kind not in self._findings:
                log.warning(text)
            self._findings[kind] = text  # a longer run gives better values
