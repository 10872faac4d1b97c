"""One observer: its table, its state, and whether that state can be trusted yet."""

cimport cython
from libc.math cimport cos, fabs, fmax, hypot, pow, sin


cdef extern from "df_block.h" nogil:
    int df_best_path()
    unsigned df_run(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end, int path)

TERMS = DF_TERMS
NODES = DF_NODES
VOLTAGES = DF_VOLTAGES
BEST_PATH = df_best_path()

cdef size_t PIECE = 1 << 15   # rows
cdef double SETTLED = 0.01     # of the flux
cdef double NOISE_FLUX = 2e-3  # Wb: a first current that would hold less is sensor noise
cdef double NO_FLUX = 1e-5     # Wb


@cython.final
cdef class Kernel:
    def __init__(self, dict table, dict settling, int path=BEST_PATH):
        self.table = table
        self.settling = settling
        if not (
            DF_CURRENT_MODEL <= self.table.kind <= DF_FULL_ORDER
            and 0 <= self.table.voltage_lag < DF_VOLTAGES - 1
            and (self.table.kind != DF_FULL_ORDER or 2 <= self.table.nodes <= DF_NODES)
            and 0 <= path <= BEST_PATH
        ):
            raise ValueError("the kernel's table is malformed")
        self.path = path
        self.joining = True

    def start(self, double complex flux):
        """Make `flux` the known estimate of the next row."""
        df_start(&self.state, df_make(<float>flux.real, <float>flux.imag))
        self.joining = False

    def get_state(self):
        return self.state

    def set_state(self, dict state):
        if not 0 <= state["steps"] < DF_FLUSH_EVERY:
            raise ValueError("the kernel's state is malformed")
        self.state = state
        self.joining = False

    def run(self, float[:, ::1] inputs, float[:, ::1] flux, uint16_t[::1] status, size_t first, size_t end,
            tuple given=()):
        """Fill `flux` from the rows i_alpha, i_beta, omega_m[, u_alpha, u_beta] of `inputs`, mending those.

        `given` float32 arrays are copied into the first three rows on the way, which is quicker than beforehand.
        """
        cdef df_rows rows
        cdef const float[::1] source
        cdef bint needs_voltage = self.table.kind != DF_CURRENT_MODEL
        if inputs.shape[0] < (5 if needs_voltage else 3) or flux.shape[0] != 2:
            raise ValueError("the kernel is missing a signal")
        if end > <size_t>min(inputs.shape[1], flux.shape[1], status.shape[0]):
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
        rows.psi_alpha, rows.psi_beta, rows.status = &flux[0, 0], &flux[1, 0], &status[0]
        with nogil:
            self.run_rows(&rows, first, end, False)

    cdef void run_rows(self, const df_rows *rows, size_t first, size_t end, bint premended) noexcept nogil:
        cdef unsigned raised
        cdef size_t stop
        while first < end:
            # In pieces, so that one flagged row does not put a whole log through flag_settling.
            stop = min(end, first + PIECE)
            raised = df_run(&self.table, &self.state, rows, first, stop, self.path)
            if raised or premended or self.joining or self.doubt > 0 or self.mended_in_a_row:
                self.flag_settling(rows, first, stop)
            first = stop

    cdef void flag_settling(self, const df_rows *rows, size_t first, size_t end) noexcept nogil:
        cdef double flux, held
        cdef size_t k
        for k in range(first, end):
            if rows.status[k] & (DF_SPEED_LIMITED | DF_INPUT_REPLACED):
                self.mended_in_a_row += 1
            else:
                self.mended_in_a_row = 0
            if self.joining or self.mended_in_a_row > self.settling.max_gap:
                held = self.settling.inductance * hypot(rows.i_alpha[k], rows.i_beta[k])
                if held > NOISE_FLUX or not self.joining:
                    self.doubt = self.settling.overshoot * (held + hypot(rows.psi_alpha[k], rows.psi_beta[k]))
                # A replaced first sample says nothing of the machine: look again at the next.
                self.joining = self.joining and rows.status[k] & DF_INPUT_REPLACED
            if self.doubt > 0:
                rows.status[k] |= DF_SETTLING
                self.doubt *= 1 - self.settling.decay - self.settling.decay_per_speed * fabs(rows.omega_m[k])
                flux = <double>rows.psi_alpha[k] * rows.psi_alpha[k] + <double>rows.psi_beta[k] * rows.psi_beta[k]
                if self.doubt * self.doubt < SETTLED * SETTLED * flux or self.doubt < NO_FLUX:
                    self.doubt = 0

    cdef void resume(self, df_complex current, double steps) noexcept nogil:
        """Guess the flux after `steps` unseen steps that ended with this current."""
        cdef double complex flux = self.state.flux.value.re + 1j * self.state.flux.value.im
        cdef double complex before = self.state.last.current.re + 1j * self.state.last.current.im
        cdef double complex after = current.re + 1j * current.im
        cdef double size_before = hypot(before.real, before.imag), size_after = hypot(after.real, after.imag)
        cdef double angle = steps * self.settling.turn_per_speed * self.state.last.speed
        if not size_after < 1e9:
            size_after = size_before
        elif size_before < 4 * size_after and size_after < 4 * size_before:
            flux *= after * before.conjugate() * (1 / (size_before * size_after))  # still driven as before
        else:
            flux *= pow(1 - self.settling.decay, steps) * (cos(angle) + 1j * sin(angle))
        self.doubt = self.settling.overshoot * (
            hypot(flux.real, flux.imag) + self.settling.inductance * fmax(size_before, size_after)
        ) + NO_FLUX
        df_start(&self.state, df_make(<float>flux.real, <float>flux.imag))
