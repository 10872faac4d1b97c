"""From a drive's log to a plot of its flux. Put your own log and config in place of the pump's."""

from pathlib import Path

import deltaflux

DATA = Path(__file__).parents[1] / "tests" / "data"

# The log has two phase currents, an encoder's angle and the duty ratios. They are found by their names.
result = deltaflux.replay(DATA / "pump.csv.gz", DATA / "pump.toml", {"observer.kind": "adaptive"})

trusted = result.status == 0
print(f"{trusted.sum()} of {len(result)} rows have no flag, and there are {len(result.warnings)} warnings.")

loaded = trusted & (result.t > 1.2) & (result.t < 1.4)
print(f"Under load the flux is {result.psi_magnitude[loaded].mean():.3f} Wb", end=" ")
print(f"and the torque {result.torque[loaded].mean():.1f} Nm, at {result.speed_rpm[loaded].mean():.0f} rpm.")

result.plot("pump-flux.png", overwrite=True)
print("The plot is pump-flux.png.")
