"""The float64 recomputation that checks the kernel. It shares no table and no step code with it.

Every step is discretised afresh at its own speed, from the machine's differential equations.
"""

from libc.math cimport cos, exp, expm1, fabs, sin, sqrt

ctypedef double complex cplx

HOLDS = ("voltage", "current", "smooth")
KINDS = ("current-model", "reduced-order", "full-order")

cdef enum:
    VOLTAGE_HOLD, CURRENT_HOLD, SMOOTH_HOLD

cdef enum:
    CURRENT_MODEL, REDUCED_ORDER, FULL_ORDER


cdef enum:
    MOST_TERMS = 200

cdef double reciprocals[MOST_TERMS]
reciprocals[:] = [1 / max(1.0, float(n)) for n in range(MOST_TERMS)]


cdef struct Machine:
    double alpha, b, g, leakage, stator_resistance, pole_pairs


cdef struct Sampled:  # increments over one step of current (i) and flux (f), from those and from voltage (u)
    cplx ii, i_f, iu, fi, ff, fu


cdef inline double size(cplx z) noexcept nogil:
    return fabs(z.real) + fabs(z.imag)


cdef inline cplx divide(cplx a, cplx b) noexcept nogil:
    return a * b.conjugate() * (1 / (b.real * b.real + b.imag * b.imag))


cdef Sampled sample_machine(const Machine *m, double omega, double period) noexcept nogil:
    """The ZOH model through φ1(M), M = A·T. By Cayley-Hamilton every series in M is p·I + q·M."""
    cdef cplx m11 = (-m.alpha + 1j * omega) * period
    cdef cplx m00 = -(m.stator_resistance + m.g * m.b) / m.leakage * period
    cdef cplx m01 = -m.g / m.leakage * m11, m10 = m.b * period
    cdef cplx trace = m00 + m11, determinant = m00 * m11 - m01 * m10
    cdef cplx p = 1, q = 0, power_p = 1, power_q = 0
    cdef double weight = 1, radius = size(m00) + size(m11) + sqrt(size(m10 * m01)), bound = 1
    cdef int n = 1
    cdef Sampled out
    while bound > 1e-15 and n < MOST_TERMS - 1:
        n += 1
        weight *= reciprocals[n]
        bound *= radius * reciprocals[n]
        power_p, power_q = -determinant * power_q, power_p + trace * power_q
        p += weight * power_p
        q += weight * power_q
    out.iu, out.fu = (p + q * m00) * (period / m.leakage), q * m10 * (period / m.leakage)
    p, q = -determinant * q, p + trace * q  # M·φ1(M) = e^M − I
    out.ii, out.i_f, out.fi, out.ff = p + q * m00, q * m01, q * m10, p + q * m11
    return out


cdef class Reference:
    cdef Machine machine
    cdef double period, damping
    cdef int hold, kind
    cdef bint primed
    cdef cplx flux, current_estimate, last_current
    cdef public double last_speed

    def __init__(self, dict machine, double period, str hold, str kind, double damping):
        self.machine, self.period, self.damping = machine, period, damping
        self.hold, self.kind = HOLDS.index(hold), KINDS.index(kind)

    def copy(self):
        cdef Reference twin = Reference(self.machine, self.period, HOLDS[self.hold], KINDS[self.kind], self.damping)
        twin.carry_on(self.flux, self.current_estimate, self.last_current, self.last_speed)
        twin.primed = self.primed
        return twin

    def turn(self):
        """The factor by which one step at the last speed turns a flux that nothing drives."""
        cdef double omega = self.machine.pole_pairs * self.last_speed
        if self.kind != CURRENT_MODEL:
            return 1 + sample_machine(&self.machine, omega, self.period).ff
        return exp(-self.machine.alpha * self.period) * (cos(omega * self.period) + 1j * sin(omega * self.period))

    def start(self, cplx flux):
        self.flux, self.primed = flux, False

    def carry_on(self, cplx flux, cplx current_estimate, cplx last_current, double last_speed):
        self.flux, self.current_estimate, self.last_current = flux, current_estimate, last_current
        self.last_speed, self.primed = last_speed, True

    def run(self, const cplx[::1] current, const double[::1] omega_m, const cplx[::1] voltage,
            const cplx[:, ::1] gains, cplx[::1] flux):
        """`voltage` and `gains` (current, flux) belong to the step that ends at each row."""
        cdef Py_ssize_t k, rows = flux.shape[0]
        if (
            current.shape[0] != rows or omega_m.shape[0] != rows
            or self.kind != CURRENT_MODEL and voltage.shape[0] != rows
            or self.kind == FULL_ORDER and (gains.shape[0] != 2 or gains.shape[1] != rows)
        ):
            raise ValueError("the signals differ in length")
        with nogil:
            for k in range(rows):
                if not self.primed:
                    self.primed, self.current_estimate = True, current[k]
                elif self.kind == CURRENT_MODEL:
                    self.step_current_model(current[k], omega_m[k])
                elif self.kind == REDUCED_ORDER:
                    self.step_reduced_order(current[k], omega_m[k], voltage[k])
                else:
                    self.step_full_order(omega_m[k], voltage[k], gains[0, k], gains[1, k])
                if size(self.flux) < 1e-100:
                    self.flux = 0  # subnormals are slow
                flux[k] = self.flux
                self.last_current, self.last_speed = current[k], omega_m[k]

    cdef inline double mean_omega(self, double omega_m) noexcept nogil:
        return self.machine.pole_pairs * 0.5 * (self.last_speed + omega_m)

    cdef void step_current_model(self, cplx current, double omega_m) noexcept nogil:
        cdef double alpha = self.machine.alpha, b = self.machine.b, omega = self.mean_omega(omega_m)
        cdef double decay, whole, ramp
        cdef cplx turn
        cdef Sampled model
        if self.hold == VOLTAGE_HOLD:
            model = sample_machine(&self.machine, omega, self.period)
            self.flux += model.ff * self.flux + model.fi * self.last_current + model.fu * divide(
                current - self.last_current - model.ii * self.last_current - model.i_f * self.flux, model.iu
            )  # the quotient is the voltage that explains the change of current
            return
        if self.hold == CURRENT_HOLD:
            omega = self.machine.pole_pairs * self.last_speed
        turn, decay = cos(omega * self.period) + 1j * sin(omega * self.period), exp(-alpha * self.period)
        if self.hold == CURRENT_HOLD:
            self.flux *= decay * turn
            self.flux += divide(b * (decay * turn - 1), -alpha + 1j * omega) * self.last_current
        else:  # a first-order lag driven by a ramp, in rotor coordinates
            whole = -expm1(-alpha * self.period)
            ramp = 1 - whole / (alpha * self.period)
            self.flux = turn * (decay * self.flux + b / alpha * (whole - ramp) * self.last_current)
            self.flux += b / alpha * ramp * current

    cdef void step_reduced_order(self, cplx current, double omega_m, cplx voltage) noexcept nogil:
        cdef double omega = self.mean_omega(omega_m)
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef cplx gain = divide(
            model.ff - expm1(-(self.machine.alpha + self.damping * fabs(omega)) * self.period), model.i_f
        )
        cdef cplx predicted = self.last_current * (1 + model.ii) + model.i_f * self.flux + model.iu * voltage
        self.flux += model.ff * self.flux + model.fi * self.last_current + model.fu * voltage
        self.flux += gain * (current - predicted)

    cdef void step_full_order(self, double omega_m, cplx voltage, cplx current_gain, cplx flux_gain) noexcept nogil:
        cdef Sampled model = sample_machine(&self.machine, self.mean_omega(omega_m), self.period)
        cdef cplx estimate = self.current_estimate, miss = self.last_current - estimate
        self.current_estimate += model.ii * estimate + model.i_f * self.flux + model.iu * voltage + current_gain * miss
        self.flux += model.fi * estimate + model.ff * self.flux + model.fu * voltage + flux_gain * miss
