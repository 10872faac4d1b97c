"""Checks a recording: against the float64 recomputation, and against a replay of itself."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..background import ahead
from ..observers.accuracy import FluxError, Tally
from ..observers.reference import Recomputation
from ..observers.rerun import Rerun
from ..signals import Columns, vector
from .recording import Recording

TOLERANCE = 1e-4  # of the peak flux


def verify(
    recording: Recording, tolerance: float = TOLERANCE, watch: Callable[[Columns, np.ndarray], None] | None = None
) -> dict[str, Any]:
    """`watch` sees each chunk with its first observer's distance from the recomputation, in Wb."""
    bank = recording.bank
    rerun, tally = Rerun(bank, recording.states), Tally()
    states = recording.states or [{} for _ in bank]
    references = [Recomputation(member, state) for member, state in zip(bank, states, strict=True)]
    errors = [FluxError() for _ in bank]
    rows_differing = 0
    for rows in ahead(recording.chunks()):
        tally.add(rows)
        again = rerun.run(rows)
        differs = np.zeros(len(rows["t"]), bool)
        for member, reference, error in zip(bank, references, errors, strict=True):
            flux, exact = vector(rows, "psi", member.suffix), reference.run(rows)
            error.add(rows["t"], flux, exact)
            for name in (f"psi_alpha{member.suffix}", f"psi_beta{member.suffix}"):
                differs |= rows[name].view(np.uint32) != again[name].view(np.uint32)
            if watch and not member.suffix:
                watch(rows, np.abs(flux - exact))
        rows_differing += int(np.count_nonzero(differs))

    worst = max(errors, key=lambda error: error.relative)
    problems = recording.problems()
    if not tally.samples:
        problems.append("it holds no rows, so nothing was compared.")
    elif not worst.relative <= tolerance:
        problems.append(
            f"the flux is {worst.relative:.1e} from the float64 recomputation at t = {worst.worst_time:.4f} s, "
            f"over the tolerance of {tolerance:g}."
        )
    if references[0].stretches.holes and not recording.damaged_places:
        problems.append(f"rows are missing in {references[0].stretches.holes} place(s), and no flag says so.")
    if rows_differing and not recording.damaged_places:
        problems.append(f"a replay gives other bits in {rows_differing} rows.")
    return tally.summary() | {
        "verified": not problems,
        "error": worst.relative,
        "error_time": worst.worst_time,
        "tolerance": tolerance,
        "bit_exact": bool(tally.samples) and not rows_differing,
        "cut_short": recording.cut_short,
        "problems": problems,
    }
