"""Proves that the kernel cannot diverge, whatever the speed does. docs/discretisation.md has the argument."""

from typing import Any

import numpy as np

from ..ext.exhaustion import worst_pole
from ..observers.table import Table
from ..signals import RPM

_ROUNDING = 2.0**-24  # float32's unit roundoff
_NEAR_STANDSTILL = 2.0**-32  # of the scaled speed x; a bound covers what lies below


def certify(table: Table) -> dict[str, Any]:
    kernel, fields = table.make_kernel(), table.kernel
    highest = fields["speed_limit"] * table.speed_scale
    margin, x, terms, tried = worst_pole(kernel, _NEAR_STANDSTILL, highest)

    # Below that, each term but the constant is at most its coefficient times x; the factor 4 covers the split.
    at_rest, _, terms_at_rest, _ = worst_pole(kernel, 0.0, 0.0)
    turn = fields["flux_from_flux"]
    slope = np.abs([*turn["re"][1:], *turn["im"], fields["lead_re"], fields["lead_im"]]).sum()
    margin_at_rest = at_rest - 4 * slope * _NEAR_STANDSTILL - 4 * _ROUNDING * terms_at_rest
    if margin_at_rest < margin:
        margin, x = float(margin_at_rest), 0.0

    allowance = _ROUNDING * (3 + 5 * max(terms, terms_at_rest))
    return {
        "holds": bool(margin > allowance),
        "worst_margin": margin,
        "worst_rpm": x / table.speed_scale / RPM,
        "rounding_allowance": allowance,
        "speeds_tried": tried,
        "speed_limit_rpm": fields["speed_limit"] / RPM,
    }
