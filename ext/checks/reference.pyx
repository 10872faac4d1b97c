"""The float64 recomputation that checks the kernel. It shares no table and no step code with it.

Every step is discretised afresh at its own speed, from the machine's differential equations.
"""

from libc.math cimport INFINITY, M_PI, atan, cos, exp, expm1, fabs, fmax, fmin, hypot, pow, sin, sqrt

import numpy as np

ctypedef double complex cplx

cdef enum:
    VOLTAGE_HOLD, CURRENT_HOLD, SMOOTH_HOLD

cdef enum:  # how many samples an estimate has seen, numbered as in df_track.primed
    EMPTY, RUNNING, ONE_ANGLE

cdef enum:
    PAST_VOLTAGES = 8
    MOST_OUTPUTS = 4
    MOST_OWN = 12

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


cdef inline double dot(cplx a, cplx b) noexcept nogil:
    return a.real * b.real + a.imag * b.imag


cdef inline double larger_part(cplx z) noexcept nogil:
    return fmax(fabs(z.real), fabs(z.imag))


cdef inline double octagonal(cplx z) noexcept nogil:
    """The size of a vector, as the kernel defines it where no root is worth the time."""
    return larger_part(z) + 0.4143 * fmin(fabs(z.real), fabs(z.imag))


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


cdef struct Faults:  # of a real machine and its inverter
    double knee, exponent, deepest                          # Wb; a knee of 0 means no saturation
    double dead_share, device_drop, dc_voltage, transition  # a transition current of 0 means no loss


cdef struct Sample:
    cplx current, voltage  # A, V
    double speed           # mechanical rad/s
    double dc_voltage      # V; 0 if it is not measured


cdef struct Memory:  # all that changes from step to step
    int primed
    cplx flux, current_estimate
    Sample last
    cplx voltages[PAST_VOLTAGES]  # newest first
    double outputs[MOST_OUTPUTS]
    double own[MOST_OWN]  # laid out as the kernel's, so that a checkpoint can be taken over
    double smooth_omega[3]
    double last_omega, jitter
    bint has_smooth_omega, was_settling


cdef struct Drive:  # of the linear machine over one step
    cplx before, after, voltage


cdef inline cplx joined(dict parts):
    return parts["re"] + 1j * parts["im"]


cdef class Reference:
    """One estimate. A kind is a subclass with its own `step`."""

    cdef tuple arguments
    cdef Machine machine
    cdef Faults faults
    cdef double period, damping, voltage_lag, gain_smoothing, slow_smoothing, omega_per_x, speed_limit
    cdef int outputs
    cdef int mode, modes  # a kind may step in several ways, of which 0 is the usual one
    cdef bint speed_from_angle, uses_speed
    cdef Memory now

    def __init__(self, dict machine, dict faults, settings, double voltage_lag, dict table):
        """`voltage_lag` is in samples. `table` has every field of the kernel's."""
        self.arguments = machine, faults, settings, voltage_lag, table
        self.machine, self.period, self.damping = machine, settings.period, settings.damping
        self.voltage_lag, self.outputs = voltage_lag, table["outputs"]
        self.faults, self.gain_smoothing = faults, table["gain_smoothing"]
        self.slow_smoothing = table["slow_smoothing"]
        self.omega_per_x = self.machine.pole_pairs / (table["weight_old"] + table["weight_new"])
        self.speed_limit = self.machine.pole_pairs * table["speed_limit"]
        self.uses_speed = table["uses_speed"]
        self.speed_from_angle = self.uses_speed and table["watch"]["speed_from_angle"]
        if not (0 <= voltage_lag < PAST_VOLTAGES - 1 and 0 <= self.outputs <= MOST_OUTPUTS):
            raise ValueError("the voltage's lag or the number of outputs is out of range")

    def copy(self):
        cdef Reference twin = type(self)(*self.arguments)
        twin.now = self.now
        return twin

    def start(self, cplx flux):
        """The next sample is the first, and has this flux. What has been learnt of the machine is kept."""
        self.now.flux, self.now.primed, self.now.has_smooth_omega = flux, EMPTY, False

    def carry_on(self, dict track):
        """From where a df_track of the kernel stands."""
        last = track["last"]
        self.now.primed, self.now.outputs = track["primed"], track["outputs"]
        self.now.flux, self.now.current_estimate = joined(track["flux"]["value"]), joined(track["current"]["value"])
        self.now.last = Sample(joined(last["current"]), joined(last["voltage"]), last["speed"], track["dc_voltage"])
        self.now.own, self.now.was_settling = track["own"], track["was_settling"]
        self.now.smooth_omega = [self.omega_per_x * x for x in track["smooth_speed"]]
        self.now.last_omega, self.now.jitter = self.omega_per_x * track["last_x"], self.omega_per_x * track["jitter"]
        self.now.has_smooth_omega = track["has_smooth_speed"]
        for k in range(PAST_VOLTAGES):
            self.now.voltages[k] = joined(track["voltages"][k])

    def run(self, const cplx[::1] current, const double[::1] omega_m, const cplx[::1] voltage,
            const double[::1] dc_voltage, const unsigned char[::1] is_settling,
            const unsigned char[::1] is_adrift, const double[:, :] recorded):
        """A row for each sample: psi_alpha, psi_beta, and the kind's outputs.

        Where an estimate `is_adrift`, rounding need not decay. There each step starts from the `recorded` values.
        """
        cdef Py_ssize_t row, rows = current.shape[0]
        cdef int k
        cdef Sample sample
        result = np.empty((rows, 2 + self.outputs))
        cdef double[:, ::1] estimates = result
        if not rows == omega_m.shape[0] == voltage.shape[0] == dc_voltage.shape[0] == is_settling.shape[0]:
            raise ValueError("the signals differ in length")
        if is_adrift.shape[0] != rows or recorded.shape[0] != rows or recorded.shape[1] != 2 + self.outputs:
            raise ValueError("the recorded estimates do not fit")
        with nogil:
            for row in range(rows):
                sample = Sample(current[row], voltage[row], omega_m[row], dc_voltage[row])
                self.mode = self.best_mode(sample, recorded, row) if is_adrift[row] else 0
                self.take(sample)
                self.now.was_settling = is_settling[row]
                estimates[row, 0], estimates[row, 1] = self.now.flux.real, self.now.flux.imag
                for k in range(self.outputs):
                    estimates[row, 2 + k] = self.now.outputs[k]
                if is_adrift[row]:
                    self.now.flux = recorded[row, 0] + 1j * recorded[row, 1]
                    for k in range(self.outputs):
                        self.now.outputs[k] = recorded[row, 2 + k]
                    self.take_outputs()
        return result

    cdef int best_mode(self, Sample sample, const double[:, :] recorded, Py_ssize_t row) noexcept nogil:
        """The one that comes nearest to the recorded flux and first output."""
        cdef Memory before = self.now
        cdef double distance, least = INFINITY
        cdef int mode, best = 0
        for mode in range(self.modes):
            self.mode = mode
            self.take(sample)
            distance = size(self.now.flux - (recorded[row, 0] + 1j * recorded[row, 1]))
            distance += 1e-2 * fabs(self.now.outputs[0] - recorded[row, 2])  # Wb for each rad/s
            if distance < least:
                least, best = distance, mode
            self.now = before
        return best

    def pass_over(self, cplx current, double omega_m, cplx voltage, double dc_voltage, bint is_settling,
                  bint is_clamped):
        """Step as if this sample's vectors, and its speed if that was clamped, had been missing."""
        cdef Sample last = self.now.last
        cdef cplx turn = self.free_turn(self.machine.pole_pairs * last.speed)
        if self.now.primed == EMPTY:
            self.take(Sample(current, voltage, omega_m, dc_voltage))
        else:
            omega_m = last.speed if is_clamped else omega_m
            self.take(Sample(turn * last.current, turn * last.voltage, omega_m, dc_voltage))
        self.now.was_settling = is_settling

    cdef void take(self, Sample sample) noexcept nogil:
        cdef int k
        for k in range(PAST_VOLTAGES - 1, -1, -1):
            self.now.voltages[k] = self.now.voltages[k - 1] if k and self.now.primed != EMPTY else sample.voltage
        if self.now.primed == EMPTY:
            self.now.primed = ONE_ANGLE if self.speed_from_angle else RUNNING
            self.begin(sample)
        else:
            if self.now.primed == ONE_ANGLE:  # which gives no speed
                self.now.primed, self.now.last.speed = RUNNING, sample.speed
            self.step(sample)
        if size(self.now.flux) < 1e-100:
            self.now.flux = 0  # subnormals are slow
        self.now.last = sample
        if not self.uses_speed:
            self.now.last.speed = self.now.outputs[0]

    cdef inline double mean_omega(self, Sample sample) noexcept nogil:
        """The step's electrical speed, in rad/s."""
        return self.machine.pole_pairs * 0.5 * (self.now.last.speed + sample.speed)

    cdef double gain_omega(self, double omega) noexcept nogil:
        """Takes the step's speed, and returns the smoothed one at which the gains are taken."""
        cdef double *smooth = self.now.smooth_omega
        cdef double share = self.gain_smoothing, ripple
        if not (share and self.now.has_smooth_omega):
            smooth[0] = smooth[1] = smooth[2] = self.now.last_omega = omega
            self.now.has_smooth_omega, self.now.jitter = True, 0
        self.now.jitter = fmax(fabs(omega - self.now.last_omega), self.now.jitter * (1 - share / 16) + 1e-100)
        self.now.last_omega, ripple = omega, 1.5 * share * self.now.jitter
        smooth[0] += share * (omega - smooth[0]) + 1e-100  # which keeps subnormals away
        smooth[1] += share * (smooth[0] - smooth[1])
        smooth[2] += self.slow_smoothing * (smooth[1] - smooth[2])
        smooth[2] = fmax(smooth[1] - ripple, fmin(smooth[2], smooth[1] + ripple))
        return smooth[2]

    cdef cplx step_voltage(self, Sample sample) noexcept nogil:
        """The mean voltage at the machine over the step that ends at this sample."""
        cdef int whole = <int>self.voltage_lag, phase
        cdef cplx later = self.now.voltages[whole], axis, current = 0.5 * (self.now.last.current + sample.current)
        cdef cplx voltage = later + (self.voltage_lag - whole) * (self.now.voltages[whole + 1] - later)
        cdef double bus = sample.dc_voltage if sample.dc_voltage > 0 else self.faults.dc_voltage
        cdef double loss = self.faults.dead_share * bus + self.faults.device_drop
        for phase in range(3 if self.faults.transition else 0):
            axis = cos(2 * M_PI / 3 * phase) + 1j * sin(2 * M_PI / 3 * phase)
            voltage -= axis * (loss * 4 / (3 * M_PI) * atan((current * axis.conjugate()).real / self.faults.transition))
        return voltage

    cdef cplx extra_current(self, cplx flux, cplx current) noexcept nogil:
        """What saturation adds to the magnetising current. The stator flux is found by Newton's method."""
        cdef cplx linked = self.machine.g * flux + self.machine.leakage * current
        cdef double inductance = self.machine.g * self.machine.b / self.machine.alpha + self.machine.leakage
        cdef double share = self.machine.leakage / inductance, wanted, stator, depth = 0, change
        if not self.faults.knee:
            return 0
        # In units of the knee, |linked| = stator·(1 + share·stator^S). That is convex, so start from above.
        wanted = hypot(linked.real, linked.imag) / self.faults.knee
        stator = fmin(wanted, pow(self.faults.deepest, 1 / self.faults.exponent))
        for _ in range(50):
            depth = pow(stator, self.faults.exponent)
            change = (stator * (1 + share * depth) - wanted) / (1 + share * (self.faults.exponent + 1) * depth)
            if not change > 1e-13:
                break
            stator -= change
        return linked * (depth / (inductance * (1 + share * depth)))

    cdef Drive drive_of(self, Sample sample, const Sampled *model, double added_resistance) noexcept nogil:
        """The currents and the voltage with which the unsaturated machine has the real one's flux."""
        cdef cplx flux = self.now.flux, before = self.now.last.current
        cdef cplx voltage = self.step_voltage(sample) - 0.5 * added_resistance * (before + sample.current)
        cdef cplx extra_before = self.extra_current(flux, before)
        cdef cplx ahead = flux + model.ff * flux + model.fi * (before - extra_before) + model.fu * voltage
        cdef cplx extra_after = self.extra_current(ahead, sample.current)
        return Drive(before - extra_before, sample.current - extra_after,
                     voltage - 0.5 * self.machine.stator_resistance * (extra_before + extra_after))

    cdef cplx miss_of(self, Drive drive, const Sampled *model) noexcept nogil:
        return drive.after - (drive.before * (1 + model.ii) + model.i_f * self.now.flux + model.iu * drive.voltage)

    cdef cplx free_turn(self, double omega) noexcept nogil:
        """The factor by which one step turns a flux that nothing drives."""
        return 1 + sample_machine(&self.machine, omega, self.period).ff

    cdef void begin(self, Sample sample) noexcept nogil:
        pass

    cdef void take_outputs(self) noexcept nogil:
        """Bring the state into line with `outputs`."""

    cdef void step(self, Sample sample) noexcept nogil:
        pass


cdef class CurrentModel(Reference):
    cdef int hold

    def __init__(self, machine, faults, settings, voltage_lag, table):
        super().__init__(machine, faults, settings, voltage_lag, table)
        self.hold = ("voltage", "current", "smooth").index(settings.hold)

    cdef cplx free_turn(self, double omega) noexcept nogil:
        return exp(-self.machine.alpha * self.period) * (cos(omega * self.period) + 1j * sin(omega * self.period))

    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample)
        cdef cplx extra = self.extra_current(self.now.flux, self.now.last.current)
        cdef cplx before = self.now.last.current - extra
        if self.hold == CURRENT_HOLD:
            omega = self.machine.pole_pairs * self.now.last.speed
        if self.faults.knee:
            extra = self.extra_current(
                self.next_flux(omega, before, sample.current - self.free_turn(omega) * extra), sample.current
            )
        self.now.flux = self.next_flux(omega, before, sample.current - extra)

    cdef cplx next_flux(self, double omega, cplx before, cplx after) noexcept nogil:
        if self.hold == VOLTAGE_HOLD:
            return self.with_voltage_held(omega, before, after)
        if self.hold == CURRENT_HOLD:
            return self.with_current_held(omega, before)
        return self.with_smooth_current(omega, before, after)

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
    cdef cplx gain_at(self, double omega) noexcept nogil:
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        return divide(model.ff - expm1(-(self.machine.alpha + self.damping * fabs(omega)) * self.period), model.i_f)

    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample)
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef Drive drive = self.drive_of(sample, &model, 0)
        cdef cplx correction = self.gain_at(self.gain_omega(omega)) * self.miss_of(drive, &model)
        self.now.flux += model.ff * self.now.flux + model.fi * drive.before + model.fu * drive.voltage + correction


cdef struct Adaptation:  # the numbers that define it, in the order of the table's `own`
    double resistances[2]
    double floors[2]
    double descent, smoothing, crossover, rotor_gain, rotor_rate, least_change, most_change


cdef struct Adapted:  # in `Memory.own`. Each pair is the rotor's, then the stator's
    double changes[2]
    cplx sensitivities[2]
    cplx slopes[2]
    cplx miss


cdef class Adaptive(ReducedOrder):
    cdef Adaptation law

    def __init__(self, machine, faults, settings, voltage_lag, table):
        super().__init__(machine, faults, settings, voltage_lag, table)
        for k in range(sizeof(Adaptation) // sizeof(double)):
            (<double *>&self.law)[k] = table["own"][k]

    cdef void begin(self, Sample sample) noexcept nogil:
        self.forget_filters()
        self.report()

    cdef void forget_filters(self) noexcept nogil:
        cdef Adapted *state = <Adapted *>self.now.own
        state.sensitivities[0] = state.sensitivities[1] = state.slopes[0] = state.slopes[1] = state.miss = 0

    cdef void report(self) noexcept nogil:
        cdef int k
        for k in range(2):
            self.now.outputs[k] = self.law.resistances[k] * (1 + (<Adapted *>self.now.own).changes[k])

    cdef void step(self, Sample sample) noexcept nogil:
        cdef Adapted *state = <Adapted *>self.now.own
        cdef const Machine *m = &self.machine
        cdef double omega = self.mean_omega(sample), smooth = self.gain_omega(omega)
        cdef Sampled model = sample_machine(m, omega, self.period)
        cdef Drive drive = self.drive_of(sample, &model, m.stator_resistance * state.changes[1])
        cdef cplx flux = self.now.flux, gain = self.gain_at(smooth)
        cdef cplx ahead = flux + model.ff * flux + model.fi * drive.before + model.fu * drive.voltage
        cdef cplx drop = 0.5 * m.stator_resistance * (self.now.last.current + sample.current)
        cdef cplx to_flux[2]
        cdef cplx slopes[2]
        cdef cplx miss, emf
        cdef int k
        # What a doubling of each resistance would add in this step: to the flux, and to the miss.
        to_flux[0] = 0.5 * self.period * (
            (1 + model.ff) * (m.b * drive.before - m.alpha * flux) + m.b * drive.after - m.alpha * ahead
        )
        emf = to_flux[0] * (m.g / self.period)
        to_flux[0], to_flux[1] = to_flux[0] - model.fu * emf, -model.fu * drop
        slopes[0], slopes[1] = model.iu * emf, model.iu * drop
        miss = self.miss_of(drive, &model) + state.changes[0] * slopes[0]
        ahead += state.changes[0] * to_flux[0] + gain * miss
        for k in range(2):
            slopes[k] -= model.i_f * state.sensitivities[k]
            state.sensitivities[k] += model.ff * state.sensitivities[k] + to_flux[k] + gain * slopes[k]
        if self.now.was_settling:
            self.forget_filters()
        else:
            self.descend(miss, slopes, smooth)
        self.now.flux = ahead
        self.report()

    cdef void descend(self, cplx miss, const cplx *slopes, double omega) noexcept nogil:
        """Minimise |miss − Σ excess·slope|² + Σ (excess·floor/weight)², and take a share of each excess away."""
        cdef Adapted *state = <Adapted *>self.now.own
        cdef double flux = hypot(self.now.flux.real, self.now.flux.imag) + 1e-5, shared, excess
        cdef cplx axis = self.now.flux.conjugate() * (1 / flux)
        cdef double fast = omega * omega / (omega * omega + pow(self.law.crossover * self.omega_per_x, 2))
        cdef double scales[2]
        cdef double sizes[2]
        cdef double pulls[2]
        cdef int k
        state.miss += self.law.smoothing * (miss * axis - state.miss)
        for k in range(2):
            state.slopes[k] += self.law.smoothing * (slopes[k] * axis - state.slopes[k])
            scales[k] = (1 - fast if k else fast) / (self.law.floors[k] * fmax(flux, 0.1))
            sizes[k] = 1 + scales[k] * scales[k] * dot(state.slopes[k], state.slopes[k])
            pulls[k] = scales[k] * dot(state.slopes[k], state.miss)
        shared = scales[0] * scales[1] * dot(state.slopes[0], state.slopes[1])
        for k in range(2):
            excess = scales[k] * (sizes[1 - k] * pulls[k] - shared * pulls[1 - k])
            excess /= sizes[0] * sizes[1] - shared * shared
            state.changes[k] -= self.law.descent * fmax(-1, fmin(excess, 1))
            state.changes[k] = fmax(self.law.least_change, fmin(state.changes[k], self.law.most_change))


cdef class FullOrder(Reference):
    """Its gain schedule is part of its definition, so that is taken from the table."""

    cdef double[::1] speeds  # electrical rad/s
    cdef cplx[:, ::1] gains  # on current and flux

    def __init__(self, machine, faults, settings, voltage_lag, table):
        super().__init__(machine, faults, settings, voltage_lag, table)
        nodes = table["nodes"]
        if nodes < 2:
            raise ValueError("the table has no gain schedule")
        self.speeds = self.omega_per_x * np.array(table["node"][:nodes])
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

    cdef void begin(self, Sample sample) noexcept nogil:
        self.now.current_estimate = sample.current - self.extra_current(self.now.flux, sample.current)

    cdef void step(self, Sample sample) noexcept nogil:
        cdef double omega = self.mean_omega(sample), smooth = self.gain_omega(omega)
        cdef Sampled model = sample_machine(&self.machine, omega, self.period)
        cdef Drive drive = self.drive_of(sample, &model, 0)
        cdef cplx estimate = self.now.current_estimate, flux = self.now.flux, error = drive.before - estimate
        self.now.current_estimate += model.ii * estimate + model.i_f * flux + model.iu * drive.voltage
        self.now.current_estimate += self.scheduled(0, smooth) * error
        self.now.flux += model.fi * estimate + model.ff * flux + model.fu * drive.voltage
        self.now.flux += self.scheduled(1, smooth) * error


cdef struct Tracked:  # in `Memory.own`, in the kernel's units, where x is the speed
    double x, stator_change, acceleration, frequency, current_turn, turn_scatter, time_to_park


cdef enum:
    TRACKING, PARKED, RESTARTING, MODES


cdef class Sensorless(Reference):
    """Rounding can move the sample at which the kernel parks or restarts. Both happen only in rows that are adrift, so
    there the step is taken in whichever mode fits the record."""

    cdef double bandwidth, floor  # rad/s, Wb

    def __init__(self, machine, faults, settings, voltage_lag, table):
        super().__init__(machine, faults, settings, voltage_lag, table)
        self.bandwidth, self.floor, self.modes = table["own"][0] / self.period, table["own"][3], MODES

    cdef void begin(self, Sample sample) noexcept nogil:
        cdef Tracked *state = <Tracked *>self.now.own
        state.acceleration = state.time_to_park = 0
        self.report()

    cdef void report(self) noexcept nogil:
        cdef Tracked *state = <Tracked *>self.now.own
        self.now.outputs[0] = (state.x - state.acceleration / 2) * self.omega_per_x / self.machine.pole_pairs
        self.now.outputs[1] = self.machine.stator_resistance * (1 + state.stator_change)

    cdef void take_outputs(self) noexcept nogil:
        cdef Tracked *state = <Tracked *>self.now.own
        self.now.last.speed = self.now.outputs[0]
        state.x = self.now.outputs[0] * self.machine.pole_pairs / self.omega_per_x + state.acceleration / 2
        if self.machine.stator_resistance:
            state.stator_change = self.now.outputs[1] / self.machine.stator_resistance - 1

    cdef void step(self, Sample sample) noexcept nogil:
        cdef Tracked *state = <Tracked *>self.now.own
        cdef const Machine *m = &self.machine
        cdef double period = self.period, omega = state.x * self.omega_per_x, inductance = m.b / m.alpha
        cdef double alpha = -expm1(-m.alpha * period) / period  # as one step sees it
        cdef Sampled model = sample_machine(m, omega, period)
        cdef double sure = fmax(0, fmin(fabs(state.stator_change) / 0.01 - 1, 1)) if state.time_to_park else 1
        cdef Drive drive = self.drive_of(sample, &model, m.stator_resistance * state.stator_change * sure)
        cdef cplx flux = self.now.flux * (1 + model.ff) + model.fi * drive.before + model.fu * drive.voltage
        cdef cplx miss = self.miss_of(drive, &model), e = miss * (-m.leakage / (m.g * period))
        cdef double floor = self.floor + 0.02 * inductance * octagonal(drive.after)
        cdef cplx r = e * flux.conjugate() * (1 / (dot(flux, flux) + floor * floor))
        if self.mode == TRACKING:
            self.now.flux = flux + period * (
                e - divide(alpha + 2 * self.damping * fabs(omega), alpha - 1j * omega) * r.real * flux
            )
            self.follow_speed(fmax(-1 / period, fmin(r.imag, 1 / period)) / self.omega_per_x)
        elif self.mode == PARKED:
            self.now.flux = flux + 0.5 * inductance * alpha * period * miss
            state.x, state.acceleration = state.x * (1 - 20 * period), 0
            if not self.now.was_settling and larger_part(flux) > 2 * self.floor:
                self.measure_stator(e, (drive.before + drive.after) / 2)
        else:
            self.now.flux = 0
            state.x = state.acceleration = 0
        state.time_to_park = self.mode != PARKED
        self.report()

    cdef void follow_speed(self, double lead) noexcept nogil:
        """`lead` is how far the machine is ahead of the estimate, as an x."""
        cdef Tracked *state = <Tracked *>self.now.own
        cdef double share = self.bandwidth * self.period, fastest = self.speed_limit / self.omega_per_x
        state.x += 2 * share * lead + state.acceleration
        state.acceleration += share * share * lead
        if fabs(state.x) > fastest:
            state.x, state.acceleration = fastest if state.x > 0 else -fastest, 0

    cdef void measure_stator(self, cplx e, cplx current) noexcept nogil:
        cdef Tracked *state = <Tracked *>self.now.own
        cdef const Machine *m = &self.machine
        cdef double least = 10 * self.floor * m.alpha / m.b
        if m.stator_resistance:
            state.stator_change += 10 * self.period * m.g * dot(e, current) / (
                m.stator_resistance * (dot(current, current) + least * least)
            )
        state.stator_change = fmax(-0.5, fmin(state.stator_change, 1))
