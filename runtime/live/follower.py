"""What the terminal and the scope both do with a live run: read its rows, check them, and say how it is going."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ..analysis.measuring.checks import Checks
from ..analysis.measuring.operating_points import OperatingPoints
from ..durations import format_duration
from ..endings import explain_failure
from ..messages import Logger
from ..observers.derived import Derived
from ..observers.heating import heating_summary
from ..signals import RPM, Columns, Status, flag_words
from .findings import Findings
from .session import Session

log = Logger(__name__)

_RATE_SPAN = 1.0  # s


class Follower:
    """Call `look` a few times a second in place of the session's `poll`, and end the run with `finish`."""

    def __init__(self, session: Session) -> None:
        self.session, self.checks = session, Checks(session.config)
        self.findings = Findings(session)
        period = session.config.observer.period
        self._points = OperatingPoints(period, session.config)
        self._derived = Derived(list(session.example_rows), period, session.config)
        self._newest: Columns = {}  # the last few rows
        self._arrivals: deque[tuple[float, int]] = deque()
        self._rows_checked = 0
        self._failure: str | None = None

    def look(self, show: Callable[[Columns], None] | None = None) -> None:
        """Checks the rows since the last call, and hands each batch to `show`. Warns of each mistake once."""
        try:
            for rows in self.session.poll():
                self._newest = self._derived.remember(self._newest, rows)
                self._points.add(rows)
                self.findings.add(rows)
                self.checks.add(rows)
                self._rows_checked += len(rows["t"])
                if show:
                    show(rows)
            if not self.session.is_flooded:  # a search would keep the GIL from the recorder for too long
                self.findings.update()
        except Exception as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        """A reader's failure is reported once, and stops neither the estimate nor the recording."""
        if not self._failure:
            self._failure = f"Watching the run failed: {explain_failure(error)}"
            self.session.report(self._failure)
            log.warning("%s The estimate goes on.", self._failure)

    def notices(self) -> list[str]:
        """All that the user should be shown now: silence, a reader's failure, and the mistakes found so far."""
        return [*filter(None, [self.session.complaint, self._failure]), *self.findings.shown.values()]

    def status(self) -> str:
        """Two lines: the newest readings, and how the link and the estimate are doing."""
        counts, rows, now = self.session.counts(), self._newest, time.monotonic()
        if not rows:
            return "Waiting for frames."
        self._arrivals.append((now, counts["frames_received"]))
        while len(self._arrivals) > 2 and self._arrivals[0][0] < now - _RATE_SPAN:
            self._arrivals.popleft()
        then, before = self._arrivals[0]
        rate = (counts["frames_received"] - before) / max(now - then, 1e-3)
        flags = flag_words(Status(int(rows["status"][-1])))
        flags = flags if rate or now == then else "no frames: these are old" if self.session.running else "ended"
        rise = self._heating().get("rotor_temperature_rise")
        flags = flags if rise is None else f"rotor {rise:+.0f} K   {flags}"
        unrecorded = f"   {counts['rows_not_recorded']} rows not recorded" if counts["rows_not_recorded"] else ""
        link = f"{rate:.0f} frames/s   {counts['frames_lost']} lost   step {format_duration(counts['step_time'])}"
        return f"{self._readings()}\n{link}{unrecorded}   {flags}".rstrip()

    def _readings(self) -> str:
        rows = self._newest
        frequency = self._derived.get(rows, "stator_frequency")[-1]
        current = self._derived.get(rows, "current").mean() / math.sqrt(2)
        return "   ".join(
            [
                f"t {rows['t'][-1]:.1f} s",
                f"{rows['omega_m'].mean() / RPM:.0f} rpm",  # one sample of an encoder is coarse
                f"{frequency:.1f} Hz" if math.isfinite(frequency) else "– Hz",  # with no flux there is none
                f"{current:.4g} A rms",
                f"flux {rows['psi_magnitude'][-1]:.4f} Wb",
                f"torque {rows['torque'][-1]:.1f} N·m",
            ]
        )

    def finish(self) -> dict[str, Any]:
        """Ends the run, checks its last rows, and returns the session's summary with findings and operating point."""
        self.session.halt()
        self.look()
        point = None
        try:
            self.findings.conclude()
            point = self._last_point()
        except Exception as error:
            self.fail(error)
        remarks: dict[str, Any] = {"findings": self.findings.shown, "operating_point": point, **self._heating()}
        if self._failure:
            remarks["rows_not_checked"] = self.session.counts()["samples"] - self._rows_checked
        return self.session.finish(remarks)

    def _last_point(self) -> dict[str, Any] | None:
        """The last stretch in which the machine was steady, with its means."""
        if not (points := self._points.points()):
            return None
        last = points[-1]
        flags = [str(flag.name).lower() for flag in last.flags]
        return {"start": last.start, "end": last.end, **last.means, "flags": flags, "flagged_share": last.flagged_share}

    def _heating(self) -> dict[str, float]:
        return heating_summary(self._newest, self.session.config.machine.rotor_resistance)
