"""From six values on a nameplate and one log to the machine's equivalent circuit.

`deltaflux identify LOG --config nameplate -o motor.toml` does the same, and writes the config to a file.
"""

from pathlib import Path

import numpy as np

import deltaflux

LOG = Path(__file__).parents[1] / "tests" / "data" / "pump.csv.gz"
PLATE = {"power": 2200, "voltage": 400, "current": 4.6, "frequency": 50, "speed_rpm": 1439, "power_factor": 0.79}

guessed = deltaflux.load_config("nameplate", {"nameplate": PLATE})
fitted = deltaflux.identify(LOG, guessed)

print(f"{'':24}{'nameplate':>10}{'fitted':>10}")
for key in ("stator_resistance", "rotor_resistance", "leakage_inductance", "magnetizing_inductance"):
    print(f"{key:24}{getattr(guessed.machine, key):10.4g}{getattr(fitted.machine, key):10.4g}")

# This log is simulated, so it also holds the true flux, which the fit does not use.
result = deltaflux.replay(LOG, fitted)
miss = np.hypot(result.psi_alpha - result.psi_alpha_true, result.psi_beta - result.psi_beta_true)
print(f"With the fitted machine, the worst error is {miss.max() / result.psi_magnitude_true.max():.2%} of the flux.")
