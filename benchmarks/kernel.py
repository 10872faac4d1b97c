"""`Observer.run` at a varying speed, per step. Each contender allocates its own output."""

import ctypes
from pathlib import Path

import numba
import numpy as np
from scipy import signal

import deltaflux

from .harness import PERIOD, compile_c, interleave, show, timed
from .signals import ALPHA, POLE_PAIRS, B, drive_signals

ROWS = 1_000_000
DLSIM_ROWS = 20_000


@numba.njit
def numba_loop(i_alpha: np.ndarray, i_beta: np.ndarray, omega_m: np.ndarray) -> np.ndarray:
    flux, state = np.empty(len(omega_m), np.complex128), 0j
    for k in range(len(omega_m)):
        flux[k] = state
        rate = complex(-ALPHA, POLE_PAIRS * omega_m[k])
        pole = np.exp(rate * PERIOD)
        state = pole * state + B * (pole - 1) / rate * complex(i_alpha[k], i_beta[k])
    return flux


def main(folder: Path) -> None:
    inputs = [values.astype(np.float32) for values in list(drive_signals(0, ROWS).values())[1:]]
    library = ctypes.CDLL(str(compile_c("libm_loop.c", folder, "-shared", "-fPIC")))
    array = np.ctypeslib.ndpointer(np.float32)
    library.run.argtypes = [array] * 3 + [ctypes.c_size_t] + [ctypes.c_float] * 4 + [array] * 2

    def c_loop() -> np.ndarray:
        flux = np.empty((2, ROWS), np.float32)
        library.run(*inputs, ROWS, ALPHA, B, POLE_PAIRS, PERIOD, *flux)
        return flux

    same = deltaflux.Observer(deltaflux.load_config("reference", {"observer.hold": "current"})).run(*inputs).psi_alpha
    for peer in (numba_loop(*inputs).real, c_loop()[0]):
        np.testing.assert_allclose(peer, same, atol=2e-3)

    observer = deltaflux.Observer(deltaflux.load_config("reference"))
    model = signal.StateSpace([[-ALPHA, -450], [450, -ALPHA]], B * np.eye(2), np.eye(2), np.zeros((2, 2)))
    sampled, currents = model.to_discrete(PERIOD), np.column_stack(inputs[:2])[:DLSIM_ROWS]
    contenders = {
        "deltaflux": timed(lambda: observer.run(*inputs), 1e9 / ROWS),
        "numba ZOH loop": timed(lambda: numba_loop(*inputs), 1e9 / ROWS),
        "float32 C loop on libm": timed(c_loop, 1e9 / ROWS),
        "scipy.signal.dlsim, constant speed": timed(lambda: signal.dlsim(sampled, currents), 1e9 / DLSIM_ROWS),
    }
    show(interleave(contenders, 21), "ns")
