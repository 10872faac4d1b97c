"""One observer, with its table and its state; and many current models over one log at once."""

cimport cython
from libc.math cimport cos, hypot, pow, sin
from libc.string cimport memset

import numpy as np


cdef extern from "df_block.h" nogil:
    const char *DF_COEFFICIENT_NAMES
    const char *DF_KIND_NAMES
    const char *DF_FLAG_NAMES
    int df_best_path()
    void df_start(df_state *state, df_complex flux)
    void df_join(df_state *state)
    void df_resume(const df_table *table, df_state *state, df_complex guess)
    void df_run(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end, int path)


cdef extern from "df_lanes.h" nogil:
    enum:
        DF_LANES, DF_PATH_BASELINE

    void df_run_lanes(const df_table *tables, int count, const float *i_alpha, const float *i_beta,
                      const float *omega_m, size_t rows, size_t stride, df_complex *flux, size_t width, int path)

COEFFICIENT_NAMES = tuple(DF_COEFFICIENT_NAMES.decode().split())
KIND_NAMES = tuple(DF_KIND_NAMES.decode().replace("_", "-").split())
FLAGS = {name: int(bit) for name, bit in [each.split("=") for each in DF_FLAG_NAMES.decode().split()]}
LANES = DF_LANES
TERMS = DF_TERMS
NODES = DF_NODES
CURVE_POINTS = DF_CURVE
SPIKE = DF_SPIKE
BEST_PATH = df_best_path()

cdef double DIVERGED = 1e6  # Wb


def blank_table():
    """Every field of df_table, as zeros."""
    cdef df_table table
    memset(&table, 0, sizeof(table))
    return table


def blank_state():
    """Every field of df_state, as zeros."""
    cdef df_state state
    memset(&state, 0, sizeof(state))
    return state


@cython.final
cdef class Kernel:
    """It starts from zero, on a machine whose flux is unknown."""

    def __init__(self, dict table, int path=BEST_PATH):
        self.table = table
        if not (
            0 <= self.table.kind < DF_KIND_COUNT
            and 0 <= self.table.outputs <= DF_OUTPUTS
            and 0 <= self.table.voltage_lag < DF_VOLTAGES - 1
            and 0 <= self.table.nodes <= DF_NODES
            and 0 <= path <= BEST_PATH
        ):
            raise ValueError("the kernel's table is malformed")
        self.path = path
        df_join(&self.state)

    def start(self, double complex flux):
        """Make `flux` the known estimate of the next row."""
        df_start(&self.state, df_make(<float>flux.real, <float>flux.imag))

    def resume(self, double complex guess):
        """Make `guess` the estimate of the next row, before which some are missing."""
        if self.table.watch.is_on and not hypot(guess.real, guess.imag) < DIVERGED:
            guess = 0
        df_resume(&self.table, &self.state, df_make(<float>guess.real, <float>guess.imag))

    def get_state(self):
        return self.state

    def set_state(self, dict state):
        if not 0 <= state["now"]["steps"] < DF_BLOCK or state["suspects"] and (
            state["spare"]["steps"] != state["now"]["steps"]
        ):
            raise ValueError("the kernel's state is malformed")
        self.state = state

    def run(self, float[:, ::1] inputs, float[:, ::1] estimates, uint16_t[::1] status, size_t first, size_t end,
            tuple given=()):
        """Fill `estimates` from `inputs`, mending its rows: i_alpha, i_beta, omega_m[, u_alpha, u_beta[, u_dc]].

        The rows of `estimates` are psi_alpha, psi_beta and then the kind's own outputs.
        `status` comes in with the flags that the caller knows of, and leaves with all.
        `given` float32 arrays are copied into the first three rows on the way, which is quicker than beforehand.
        """
        cdef df_rows rows
        cdef const float[::1] source
        cdef int k
        cdef bint needs_voltage = self.reads_voltage()
        if inputs.shape[0] < (5 if needs_voltage else 3) or estimates.shape[0] != 2 + self.table.outputs:
            raise ValueError("the kernel is missing a signal")
        if end > <size_t>min(inputs.shape[1], estimates.shape[1], status.shape[0]):
            raise ValueError("the kernel's arrays are too short")
        if first >= end:
            return
        rows.given[0] = NULL
        for k in range(3 if given else 0):
            source = given[k]
            if <size_t>source.shape[0] < end:
                raise ValueError("the kernel's arrays are too short")
            rows.given[k] = &source[0]
        rows.i_alpha, rows.i_beta, rows.omega_m = &inputs[0, 0], &inputs[1, 0], &inputs[2, 0]
        rows.u_alpha = &inputs[3, 0] if needs_voltage else NULL
        rows.u_beta = &inputs[4, 0] if needs_voltage else NULL
        rows.u_dc = &inputs[5, 0] if needs_voltage and inputs.shape[0] > 5 else NULL
        rows.psi_alpha, rows.psi_beta, rows.status = &estimates[0, 0], &estimates[1, 0], &status[0]
        for k in range(self.table.outputs):
            rows.outputs[k] = &estimates[2 + k, 0]
        with nogil:
            self.run_rows(&rows, first, end)

    cdef bint reads_voltage(self) noexcept nogil:
        return self.table.uses_voltage or self.table.watch.compares_voltage

    cdef void run_rows(self, const df_rows *rows, size_t first, size_t end) noexcept nogil:
        df_run(&self.table, &self.state, rows, first, end, self.path)

    cdef void resume_by_guess(self, df_complex current, double steps) noexcept nogil:
        """Guess the flux after `steps` unseen steps that ended with this current."""
        cdef const df_track *track = &self.state.spare if self.state.suspects else &self.state.now
        cdef double complex flux = track.flux.value.re + 1j * track.flux.value.im
        cdef double complex before = track.last.current.re + 1j * track.last.current.im
        cdef double complex after = current.re + 1j * current.im
        cdef double size_before = hypot(before.real, before.imag), size_after = hypot(after.real, after.imag)
        cdef double angle = steps * self.table.watch.turn_per_speed * track.last.speed
        if not hypot(flux.real, flux.imag) < DIVERGED:
            flux = 0
        elif size_before < 4 * size_after and size_after < 4 * size_before:
            flux *= after * before.conjugate() * (1 / (size_before * size_after))  # still driven as before
        elif size_after < 1e9:
            flux *= pow(1 - <double>self.table.watch.rotor_decay, steps) * (cos(angle) + 1j * sin(angle))
        df_resume(&self.table, &self.state, df_make(<float>flux.real, <float>flux.imag))


def run_lanes(list kernels, const float[:, ::1] inputs, size_t stride):
    """The complex64 flux at every `stride`th row, from zero, with a row for each of up to LANES kernels.

    `inputs` has the rows i_alpha, i_beta and omega_m, as a kernel has already seen them.
    """
    cdef df_table tables[DF_LANES]
    cdef int count = len(kernels), lane, path
    cdef size_t rows = inputs.shape[1]
    cdef float[:, ::1] flux
    if not (0 < count <= DF_LANES and stride and rows and inputs.shape[0] >= 3):
        raise ValueError("there is nothing to run, or too much")
    path = max(<int>DF_PATH_BASELINE, (<Kernel?>kernels[0]).path)
    for lane in range(count):
        tables[lane] = (<Kernel?>kernels[lane]).table
        if tables[lane].kind != df_current_model_kind or tables[lane].machine.saturates or (
            (tables[lane].weight_old, tables[lane].weight_new) != (tables[0].weight_old, tables[0].weight_new)
        ):
            raise ValueError("lanes take linear current models that scale the speed alike")
    result = np.empty((count, (rows - 1) // stride + 1), np.complex64)
    flux = result.view(np.float32)
    with nogil:
        df_run_lanes(tables, count, &inputs[0, 0], &inputs[1, 0], &inputs[2, 0], rows, stride,
                     <df_complex *>&flux[0, 0], flux.shape[1] // 2, path)
    return result
