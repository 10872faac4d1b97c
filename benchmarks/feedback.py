"""`Observer.run` for the kinds with feedback, per step, on 100 s of the simulated 2.2 kW drive at a varying speed."""

import cmath
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import deltaflux
from deltaflux.config import Config
from deltaflux.hil import run_scenario
from deltaflux.observers.observer_set import build_observer_set

from .harness import interleave, show, timed
from .numba_feedback import LOOPS, constants_of

SIGNALS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta")
MANOEUVRE = {
    "scenario.duration": 100.0,
    "drive.speed_rpm": [[0.3, 0], [1, 1200], [30, 400], [60, 1400], [100, 600]],
    "drive.load": [[1, 0], [2, 10], [100, 4]],
}
MOTULATOR_ROWS = 20_000


def machines() -> dict[str, Config]:
    """The demo's drive, with its noise and its encoder; and the same with no saturation and no loss."""
    real = deltaflux.load_config("demo", MANOEUVRE)._with(observers={}, checks=[])
    linear = real.machine._with(saturation_flux=None, saturation_exponent=None)
    return {"ideal": real._with(machine=linear, inverter=type(real.inverter)()), "real": real}


def ours(config: Config, inputs: list[np.ndarray]) -> tuple[Callable[[], deltaflux.Result], np.ndarray]:
    """A run from the start, and the flux that it gives."""
    observer = deltaflux.Observer(config)

    def run() -> deltaflux.Result:
        observer.reset()
        return observer.run(*inputs)

    result = run()
    return run, result.psi_alpha + 1j * result.psi_beta


def motulator_loop(config: Config, current: list[complex], speed: list[float], voltage: list[complex]) -> complex:
    """Its reduced-order observer, as its own controller calls it. Returns the last rotor flux, as ours is scaled."""
    from motulator.drive.control import im

    machine, period = config.machine, config.observer.period
    circuit = (machine.stator_resistance, machine.rotor_resistance, machine.leakage_inductance)
    parameters = im.InductionMachinePars(machine.pole_pairs, *circuit, machine.magnetizing_inductance)
    observer = im.FluxObserver(parameters, lambda omega: 1 + 0.2 * abs(omega) / (parameters.alpha - 1j * omega))
    for i, omega_m, u in zip(current, speed, voltage, strict=True):
        observer.update(period, output := observer.compute_output(u, i, omega_m, 0.0, 1.0))
    return cmath.rect(1 + machine.leakage_inductance / machine.magnetizing_inductance, output.theta_c) * output.psi_R


def main(folder: Path) -> None:
    for name, drive in machines().items():
        rows = run_scenario(drive).rows
        inputs = [np.ascontiguousarray(rows[signal], np.float32) for signal in SIGNALS]
        i_alpha, i_beta, omega_m, u_alpha, u_beta = np.array(inputs, float)
        vectors = (i_alpha + 1j * i_beta, omega_m, u_alpha + 1j * u_beta)
        for kind, loop in LOOPS.items():
            config = drive._with(observer=drive.observer._with(kind=kind))
            run, flux = ours(config, inputs)
            peer = partial(loop, *constants_of(build_observer_set(config)[0]), *vectors)
            np.testing.assert_allclose(peer()[len(rows) // 4 :], flux[len(rows) // 4 :], atol=2e-3)
            contenders = {
                f"{kind}, {name} machine": timed(run, 1e9 / len(rows)),
                "  numba": timed(peer, 1e9 / len(rows)),
            }
            if (kind, name) == ("reduced-order", "ideal") and sys.version_info >= (3, 12):  # as motulator needs
                lists = [each[:MOTULATOR_ROWS].tolist() for each in vectors]
                motulator = partial(motulator_loop, config, *lists)
                np.testing.assert_allclose(motulator(), flux[MOTULATOR_ROWS - 1], rtol=0.01)  # its gain differs
                contenders["  motulator"] = timed(motulator, 1e9 / MOTULATOR_ROWS)
            show(interleave(contenders, 7), "ns")
