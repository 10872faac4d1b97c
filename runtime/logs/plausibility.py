"""Whether a column's values can be in the unit that it was taken to have. Each test gives the cause, or ""."""

import math

import numpy as np

_TURN = 2 * math.pi
_MOST_TURNS = 32  # an electrical angle may wrap only with the shaft, after as many turns as there are pole pairs


def doubt_duty(values: np.ndarray) -> str:
    """A few wild values are spikes, which the kernel deals with."""
    outside = values[(values < -0.05) | (values > 1.05)]
    if len(outside) <= max(2, 0.02 * len(values)):
        return ""
    return f"has values such as {np.sort(outside)[len(outside) // 2]:.4g}, but a duty ratio runs from 0 to 1"


def doubt_angle(values: np.ndarray) -> str:
    """An angle in rad wraps by whole turns of 2π, and moves by well under 1 from one sample to the next."""
    steps = np.diff(values[np.abs(values) < 1e12])
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    is_steady = np.abs(after - before) < 0.3 * np.abs(before)
    wraps = np.abs(step - before)[is_steady & (step * before < 0) & (np.abs(step) > 5 * np.abs(before))]
    wraps = wraps[wraps > 0.9]  # the least that any unit counts for a turn is 1
    if len(wraps) >= 2:
        size = float(np.median(wraps))
        is_regular = np.mean(np.abs(wraps / size - 1) < 0.02) > 0.7
        if is_regular and (abs(math.remainder(size, _TURN)) > 0.3 or size > (_MOST_TURNS + 0.5) * _TURN):
            return f"wraps by {size:.4g}, but an angle in rad wraps by 2π"
    is_fast = is_steady & (np.abs(step - before) < 0.3 * np.abs(before)) & (np.abs(step) > 1)
    if is_fast.sum() > max(10, 0.5 * len(step)):
        return f"moves by {np.median(np.abs(step[is_fast])):.3g} in each sample, which is too fast for an angle in rad"
    return ""
