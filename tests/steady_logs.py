"""Logs of the 2.2 kW machine in one steady state, from the equivalent circuit's closed form."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet

from support import phases

FLUX, RPM = 0.95, 1440.0  # Wb; at 50 Hz
MACHINE = """[machine]
model = "gamma"
pole_pairs = 2
stator_resistance = 3.7
rotor_resistance = 2.5
leakage_inductance = 0.023
magnetizing_inductance = 0.245
"""


def steady(rate=10_240, rows=6000, rpm=RPM, slip=4 * np.pi):
    """At 10,240 Hz, the default period would give 1.4 Wb. The slip is in electrical rad/s."""
    k = np.arange(rows)
    frequency = rpm * np.pi / 15 + slip
    rotor_current = -1j * slip * FLUX / 2.5
    stator_flux = FLUX - 0.023 * rotor_current
    current = stator_flux / 0.245 - rotor_current
    turning = np.exp(1j * frequency * k / rate)
    i, u = current * turning, (3.7 * current + 1j * frequency * stator_flux) * turning
    named = dict(zip(("ia", "ib", "ic", "ua", "ub", "uc"), phases(i) + phases(u), strict=True))
    return SimpleNamespace(k=k, t=k / rate, rpm=np.full(rows, float(rpm)), i=i, u=u, psi=FLUX * turning, **named)


def write_log(head, *columns, name="log.csv"):
    """A column is of numbers, or of text that is spelt already."""
    cells = [column if isinstance(column, list) else [f"{x:.9g}" for x in column] for column in columns]
    lines = [head] * bool(head) + list(map(",".join, zip(*cells, strict=True)))
    Path(name).write_text("\n".join(lines) + "\n", "utf-8")
    return name


def write_machine(more=""):
    """`more` goes on in [observer]."""
    Path("machine.toml").write_text(f'{MACHINE}\n[observer]\nhold = "smooth"\n{more}\n', "utf-8")
    return "machine.toml"


def replayed(cli, log, config):
    """The last flux in Wb, and the warnings but that of settling."""
    answer = cli("replay", log, "--config", config, "-o", "out.parquet", "--force", "--json")
    flux = pyarrow.parquet.read_table("out.parquet")["psi_magnitude"].to_numpy()[-300:].mean()
    warnings = [each for each in answer.json["warnings"] if "settling" not in each]
    return SimpleNamespace(flux=flux, warnings=warnings)
