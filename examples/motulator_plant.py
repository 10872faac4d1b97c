"""motulator (Aalto University) simulates a drive, and deltaflux estimates its flux from the currents and the speed.

It needs Python 3.12 or later, and: pip install "motulator~=0.18.0"
"""

import numpy as np
from motulator.drive import model
from motulator.drive.control import im as control

import deltaflux

config = deltaflux.load_config("small", {"observer.period": 250e-6})
machine, period = config.machine, config.observer.period

# Both programs use the Γ circuit, so the parameters carry over as they are.
parameters = model.InductionMachinePars(
    n_p=machine.pole_pairs,
    R_s=machine.stator_resistance,
    R_r=machine.rotor_resistance,
    L_ell=machine.leakage_inductance,
    L_s=machine.magnetizing_inductance,
)
shaft = model.MechanicalSystem(J=0.015)
shaft.set_external_load_torque(lambda t: 10.0 * (t > 0.4))
plant = model.Drive(model.InductionMachine(parameters), shaft, model.VoltageSourceConverter(u_dc=540))

settings = control.CurrentVectorControllerCfg(psi_s_nom=1.04, i_s_max=10.6, sensorless=False, T_s=period)
drive = control.VectorControlSystem(
    control.CurrentVectorController(parameters, settings), control.SpeedController(J=0.015, alpha_s=25)
)
drive.set_speed_ref(lambda t: 100.0 * (t > 0.15))  # rad/s
run = model.Simulation(plant, drive, show_progress=False).simulate(t_stop=0.6)


def sampled(values):
    """The plant's values at the controller's sampling instants. The solver gives more points than those."""
    return np.interp(run.ctrl.t, run.mdl.t, values)


current, truth = sampled(run.mdl.machine.i_s_ab), sampled(run.mdl.machine.psi_r_ab)
log = {"t": run.ctrl.t, "i_alpha": current.real, "i_beta": current.imag, "omega_m": sampled(run.mdl.mechanics.w_M)}
result = deltaflux.replay(log, config)

miss = np.abs(result.psi_alpha + 1j * result.psi_beta - truth)
print(f"Over {len(result)} samples, the worst error is {miss.max() / np.abs(truth).max():.3%} of the flux.")
