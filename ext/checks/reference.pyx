"""The float64 recomputation that checks the kernel. It shares no table and no step code with it.

Every step is discretised afresh at its own speed, from the machine's differential equations.
"""

from libc.math cimport cos, exp, expm1, fabs, sin, sqrt

import numpy as np

ctypedef double complex cplx

cdef enum:
    VOLTAGE_HOLD, CURRENT_HOLD, SMOOTH_HOLD

cdef enum:  # how many samples an estimate has seen, numbered as in df_track.primed
    EMPTY, RUNNING, ONE_ANGLE

cdef enum:
    PAST_VOLTAGES = 8
    MOST_OUTPUTS = 4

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


cdef struct Sample:
    cplx current, voltage  # A, V
    double speed           # mechanical rad/s


cdef struct Memory:  # all that changes from step to step
    int primed
    cplx flux, current_estimate
    Sample last
    cplx voltages[PAST_VOLTAGES]  # newest first
    double outputs[MOST_OUTPUTS]


cdef inline cplx joined(dict parts):
    return parts["re"] + 1j * parts["im"]


cdef class Reference:
    """One estimate. A kind is a subclass with its own `step`."""

    cdef tuple arguments
    cdef Machine machine
    cdef double period, damping, voltage_lag
    cdef int outputs
    cdef bint speed_from_angle
    cdef Memory now

    def __init__(self, dict machine, settings, double voltage_lag, dict table):
        """`voltage_lag` is in samples. `table` has every field of the kernel's."""
        self.arguments = machine, settings, voltage_lag, table
        self.machine, self.period, self.damping = machine, settings.period, settings.damping
        self.voltage_lag, self.outputs = voltage_lag, table["outputs"]
        self.speed_from_angle = table["watch"]["speed_from_angle"]
        if not (0 <= voltage_lag < PAST_VOLTAGES - 1 and 0 <= self.outputs <= MOST_OUTPUTS):
            raise ValueError("the voltage's lag or the number of outputs is out of range")

    def copy(self):
        cdef Reference twin = type(self)(*self.arguments)
        twin.now = self.now
        return twin

    def start(self, cplx flux):
        """The next sample is the first, and has this flux."""
        self.now.flux, self.now.primed = flux, EMPTY

    def carry_on(self, dict track):
        """From where a df_track of the kernel stands."""
        last = track["last"]
        self.now.primed, self.now.outputs = track["primed"], track["outputs"]
        self.now.flux, self.now.current_estimate = joined(track["flux"]["value"]), joined(track["current"]["value"])
        self.now.last = Sample(joined(last["current"]), joined(last["voltage"]), last["speed"])
        for k in range(PAST_VOLTAGES):
            self.now.voltages[k] = joined(track["voltages"][k])

    def run(self, const cplx[::1] current, const double[::1] omega_m, const cplx[::1] voltage):
        """A row for each sample: psi_alpha, psi_beta, and the kind's outputs."""
        cdef Py_ssize_t row, rows = current.shape[0]
        cdef int k
        result = np.empty((rows, 2 + self.outputs))
        cdef double[:, ::1] estimates = result
        if not rows == omega_m.shape[0] == voltage.shape[0]:
            raise ValueError("the signals differ in length")
        with nogil:
            for row in range(rows):
                self.take(Sample(current[row], voltage[row], omega_m[row]))
                estimates[row, 0], estimates[row, 1] = self.now.flux.real, self.now.flux.imag
                for k in range(self.outputs):
                    estimates[row, 2 + k] = self.now.outputs[k]
        return result

    def pass_over(self, cplx current, double omega_m, cplx voltage, bint is_clamped):
        """Step as if this sample's vectors, and its speed if that was clamped, had been missing."""
        cdef Sample last = self.now.last
        cdef cplx turn = self.free_turn(self.machine.pole_pairs * last.speed)
        if self.now.primed == EMPTY:
            self.take(Sample(current, voltage, omega_m))
        else:
            self.take(Sample(turn * last.current, turn * last.voltage, last.speed if is_clamped else omega_m))

    cdef void take(self, Sample sample) noexcept nogil:
        cdef int k
        for k in range(PAST_VOLTAGES - 1, -1, -1):
            self.now.voltages[k] = self.now.voltages[k - 1] if k and self.now.primed != EMPTY else sample.voltage
        if self.now.primed == EMPTY:
            self.now.primed, self.now.current_estimate = ONE_ANGLE if self.speed_from_angle else RUNNING, sample.current
        else:
            if self.now.primed == ONE_ANGLE:  # which gives no speed
                self.now.primed, self.now.last.speed = RUNNING, sample.speed
            self.step(sample)
        if size(self.now.flux) < 1e-100:
            self.now.flux = 0  # subnormals are slow
        self.now.last = sample

    cdef inline double mean_omega(self, Sample sample) noexcept nogil:
        """The step's electrical speed, in rad/s."""
        return self.machine.pole_pairs * 0.5 * (self.now.last.speed + sample.speed)

    cdef inline cplx step_voltage(self) noexcept nogil:
        cdef int whole = <int>self.voltage_lag
        cdef cplx later = self.now.voltages[whole]
        return later + (self.voltage_lag - whole) * (self.now.voltages[whole + 1] - later)

    cdef cplx free_turn(self, double omega) noexcept nogil:
        """The factor by which one step turns a flux that nothing drives."""
        return 1 + sample_machine(&self.machine, omega, self.period).ff

    cdef void step(self, Sample sample) noexcept nogil:
        pass


cdef class CurrentModel(Reference):
    cdef int hold

    def __init__(self, machine, settings, voltage_lag, table):
        super().__init__(machine, settings, voltage_lag, table)
        self.hold = ("voltage", "current", "smooth").index(settings.hold)

    cdef cplx free_turn(self, double omega) noexcept nogil:
        return exp(-self.machine.alpha * self.period) * (cos(omega * self.period) + 1j * sin(omega * self.period))

    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample)
        if self.hold == VOLTAGE_HOLD:
            self.now.flux = self.with_voltage_held(omega, self.now.last.current, sample.current)
        elif self.hold == CURRENT_HOLD:
            self.now.flux = self.with_current_held(self.machine.pole_pairs * self.now.last.speed, self.now.last.current)
        else:
            self.now.flux = self.with_smooth_current(omega, self.now.last.current, sample.current)

    cdef cplx with_voltage_held(self, double omega, cplx before, cplx after) noexcept nogil:
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef cplx flux = self.now.flux
        cdef cplx voltage = divide(after - before - model.ii * before - model.i_f * flux, model.iu)
        return flux + (model.ff * flux + model.fi * before + model.fu * voltage)

    cdef cplx with_current_held(self, double omega, cplx current) noexcept nogil:
        cdef cplx pole = self.free_turn(omega)
        return pole * self.now.flux + divide(self.machine.b * (pole - 1), -self.machine.alpha + 1j * omega) * current

    cdef cplx with_smooth_current(self, double omega, cplx before, cplx after) noexcept nogil:
        """A first-order lag driven by a ramp, in rotor coordinates."""
        cdef double inductance = self.machine.b / self.machine.alpha, exponent = self.machine.alpha * self.period
        cdef double whole = -expm1(-exponent), ramp = 1 - whole / exponent
        cdef cplx turn = cos(omega * self.period) + 1j * sin(omega * self.period)
        cdef cplx carried = exp(-exponent) * self.now.flux + inductance * (whole - ramp) * before
        return turn * carried + inductance * ramp * after


cdef class ReducedOrder(Reference):
    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample)
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef cplx current = self.now.last.current, voltage = self.step_voltage()
        cdef cplx gain = divide(
            model.ff - expm1(-(self.machine.alpha + self.damping * fabs(omega)) * self.period), model.i_f
        )
        cdef cplx predicted = current * (1 + model.ii) + model.i_f * self.now.flux + model.iu * voltage
        self.now.flux += model.ff * self.now.flux + model.fi * current + model.fu * voltage
        self.now.flux += gain * (sample.current - predicted)


cdef class FullOrder(Reference):
    """Its gain schedule is part of its definition, so that is taken from the table."""

    cdef double[::1] speeds  # electrical rad/s
    cdef cplx[:, ::1] gains  # on current and flux

    def __init__(self, machine, settings, voltage_lag, table):
        super().__init__(machine, settings, voltage_lag, table)
        nodes, scale = table["nodes"], self.machine.pole_pairs / (table["weight_old"] + table["weight_new"])
        if nodes < 2:
            raise ValueError("the table has no gain schedule")
        self.speeds = scale * np.array(table["node"][:nodes])
        self.gains = np.array([[joined(each) for each in table[name]] for name in ("current_gain", "flux_gain")])

    cdef cplx scheduled(self, int row, double omega) noexcept nogil:
        cdef Py_ssize_t k = 0
        cdef cplx gain
        while k + 2 < self.speeds.shape[0] and self.speeds[k + 1] <= fabs(omega):
            k += 1
        gain = self.gains[row, k] + (self.gains[row, k + 1] - self.gains[row, k]) * (
            (fabs(omega) - self.speeds[k]) / (self.speeds[k + 1] - self.speeds[k])
        )
        return gain.conjugate() if omega < 0 else gain

    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample)
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef cplx estimate = self.now.current_estimate, flux = self.now.flux, voltage = self.step_voltage()
        cdef cplx error = self.now.last.current - estimate
        self.now.current_estimate += model.ii * estimate + model.i_f * flux + model.iu * voltage
        self.now.current_estimate += self.scheduled(0, omega) * error
        self.now.flux += model.fi * estimate + model.ff * flux + model.fu * voltage + self.scheduled(1, omega) * error
