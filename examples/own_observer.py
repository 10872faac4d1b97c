"""Your own observer beside deltaflux's, on the same samples. Put yours in place of `my_observer`."""

from pathlib import Path

import numpy as np

import deltaflux

LOG = Path(__file__).parents[1] / "tests" / "data" / "small.csv.gz"


def my_observer(config, current, omega_m):
    """The current model by Tustin's rule. It takes and gives complex space vectors, in A and Wb."""
    machine, period = config.machine, config.observer.period
    # The config has the Γ circuit. Its rotor flux follows dψ/dt = (jω − α) ψ + α L_M i.
    alpha = machine.rotor_resistance / (machine.magnetizing_inductance + machine.leakage_inductance)
    half_pole = (1j * machine.pole_pairs * omega_m - alpha) * period / 2
    half_input = alpha * machine.magnetizing_inductance * current * period / 2
    flux = np.zeros(len(current), complex)
    for k in range(1, len(flux)):
        flux[k] = ((1 + half_pole[k - 1]) * flux[k - 1] + half_input[k - 1] + half_input[k]) / (1 - half_pole[k])
    return flux


# A result also has its inputs, in SI units and as space vectors, whatever form the log had them in.
result = deltaflux.replay(LOG, "small")
mine = my_observer(result.config, result.i_alpha + 1j * result.i_beta, result.omega_m.astype(float))
theirs = result.psi_alpha + 1j * result.psi_beta
truth = result.psi_alpha_true + 1j * result.psi_beta_true  # only a simulated log has this

trusted = result.status == 0
for name, one, other in [
    ("mine against deltaflux", mine, theirs),
    ("mine against the truth", mine, truth),
    ("deltaflux against the truth", theirs, truth),
]:
    print(f"{name:28}{np.abs(one - other)[trusted].max() / np.abs(other).max():.3%} of the peak flux")
