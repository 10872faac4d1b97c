# A voltage-fed induction machine with its mechanics, in float64. It shares nothing with the observers.

cimport cython
from libc.math cimport M_PI, fabs, fmax, fmin, pow, sqrt


cdef struct PlantParameters:  # Γ model, SI
    double stator_resistance, rotor_resistance, leakage_inductance, magnetizing_inductance, pole_pairs
    double flux_scale       # from the Γ model's rotor flux to that of the user's model
    double inertia
    double saturation_flux  # stator flux at which the magnetising inductance has halved; 0 for none
    double saturation_exponent
    double voltage_loss, transition_current  # the inverter's: V in each phase, and A
    double period


cdef struct Rates:  # the parameters as the equations use them, with no division left
    double stator, rotor, per_leakage, per_magnetizing, per_knee_squared, per_inertia, pole_pairs
    double exponent, voltage_loss, per_transition


cdef struct Motion:
    cplx stator_flux, rotor_flux
    double speed, angle


cdef double SUBSTEP_ANGLE = 0.04  # rad: Runge-Kutta's error per substep is its fifth power over 120
cdef double SUBSTEP_DECAY = 0.5   # time constants: looser, since what the inverter's loss damps leaves no error behind
cdef double MOST_LOSS_SUBSTEPS = 64  # a sharper loss chatters, but only by what it does to the current in one substep


cdef inline cplx times(double factor, cplx z) noexcept nogil:
    """`factor * z` would make the factor complex first."""
    z.real, z.imag = factor * z.real, factor * z.imag
    return z


cdef inline double magnitude(cplx z) noexcept nogil:
    return sqrt(z.real * z.real + z.imag * z.imag)


cdef inline Motion moved(Motion start, Motion change, double time) noexcept nogil:
    return Motion(start.stator_flux + times(time, change.stator_flux),
                  start.rotor_flux + times(time, change.rotor_flux),
                  start.speed + time * change.speed, start.angle + time * change.angle)


cdef inline double depth_of(Rates rates, cplx flux) noexcept nogil:
    """(|ψ|/knee)^exponent: the magnetising inductance is the unsaturated one over 1 plus this."""
    cdef double level = (flux.real * flux.real + flux.imag * flux.imag) * rates.per_knee_squared
    if rates.exponent != 8:
        return pow(level, 0.5 * rates.exponent)
    level *= level
    return level * level


cdef inline cplx current_of(Rates rates, Motion now) noexcept nogil:
    cdef cplx flux = now.stator_flux
    cdef double per_inductance = rates.per_magnetizing
    if rates.per_knee_squared:
        per_inductance *= 1 + depth_of(rates, flux)
    return times(per_inductance, flux) + times(rates.per_leakage, flux - now.rotor_flux)


cdef inline double torque_of(Rates rates, Motion now, cplx current) noexcept nogil:
    return 1.5 * rates.pole_pairs * (now.stator_flux.conjugate() * current).imag


cdef inline Motion slope(Rates rates, Motion now, cplx voltage, double load, const double *acceleration) noexcept nogil:
    cdef cplx current = current_of(rates, now), ahead = now.rotor_flux
    ahead.real, ahead.imag = -now.rotor_flux.imag, now.rotor_flux.real
    if rates.voltage_loss:
        voltage -= smooth_loss(current, rates.voltage_loss, rates.per_transition)
    return Motion(
        voltage - times(rates.stator, current),
        times(rates.rotor, now.stator_flux - now.rotor_flux) + times(rates.pole_pairs * now.speed, ahead),
        acceleration[0] if acceleration else (torque_of(rates, now, current) - load) * rates.per_inertia,
        now.speed,
    )


cdef inline double loss_substeps(Rates rates, Motion now, Motion change, double period) noexcept nogil:
    """How many substeps the inverter's loss needs: it is steep only while a phase's current is near zero."""
    cdef double phases[3]
    cdef double travel = period * rates.per_leakage * magnitude(change.stator_flux - change.rotor_flux)  # A
    cdef double clearance, flatness, resistance
    to_phases(current_of(rates, now), phases)
    clearance = fmax(0, fmin(fabs(phases[0]), fmin(fabs(phases[1]), fabs(phases[2]))) - travel) * rates.per_transition
    flatness = 1 + clearance * clearance
    resistance = (2 / M_PI) * rates.voltage_loss * rates.per_transition / flatness
    return fmin(MOST_LOSS_SUBSTEPS, fmax(resistance * rates.per_leakage * period / SUBSTEP_DECAY,
                                         travel * rates.per_transition / sqrt(flatness)))


@cython.final
cdef class Plant:
    cdef PlantParameters machine
    cdef Motion motion
    cdef double heating  # factor on the rotor resistance

    def __init__(self, dict machine):
        self.machine = machine
        self.heating = 1

    def follow(self, const cplx[::1] voltage, const double[::1] omega_m, cplx[::1] flux, cplx[::1] current):
        """Impose each period's commanded voltage and the sampled speed; fill in the rotor flux and the current."""
        cdef Py_ssize_t k, rows = voltage.shape[0]
        cdef double acceleration
        if not rows == omega_m.shape[0] == flux.shape[0] == current.shape[0]:
            raise ValueError("the signals differ in length")
        for k in range(rows):
            flux[k], current[k] = self.machine.flux_scale * self.motion.rotor_flux, self.stator_current()
            self.motion.speed = omega_m[k]
            acceleration = (omega_m[min(k + 1, rows - 1)] - omega_m[k]) / self.machine.period
            self.advance(voltage[k], 0, &acceleration)

    cdef cplx stator_current(self) noexcept nogil:
        return current_of(self.rates(), self.motion)

    cdef double torque(self) noexcept nogil:
        return torque_of(self.rates(), self.motion, self.stator_current())

    cdef Rates rates(self) noexcept nogil:
        cdef double per_leakage = 1 / self.machine.leakage_inductance, knee = self.machine.saturation_flux
        return Rates(
            self.machine.stator_resistance, self.heating * self.machine.rotor_resistance * per_leakage, per_leakage,
            1 / self.machine.magnetizing_inductance, 1 / (knee * knee) if knee else 0, 1 / self.machine.inertia,
            self.machine.pole_pairs, self.machine.saturation_exponent, self.machine.voltage_loss,
            1 / self.machine.transition_current,
        )

    cdef void advance(self, cplx voltage, double load, const double *acceleration) noexcept nogil:
        """One period. The shaft follows `acceleration` if there is one, and the torques otherwise."""
        cdef Rates rates = self.rates()
        cdef double omega = rates.pole_pairs * self.motion.speed
        cdef double fastest = fabs(omega) + rates.rotor + rates.stator * rates.per_leakage
        cdef Motion second, third, fourth, now = self.motion, first = slope(rates, now, voltage, load, acceleration)
        cdef double needed, h
        cdef int substep, substeps
        if rates.per_knee_squared:
            fastest += rates.stator * rates.per_magnetizing * (rates.exponent + 1) * depth_of(rates, now.stator_flux)
        needed = fmin(fastest * self.machine.period / SUBSTEP_ANGLE, 1000)
        if rates.voltage_loss:
            needed = fmax(needed, loss_substeps(rates, now, first, self.machine.period))
        substeps = 1 + <int>needed
        h = self.machine.period / substeps
        for substep in range(substeps):
            if substep:
                first = slope(rates, now, voltage, load, acceleration)
            second = slope(rates, moved(now, first, h / 2), voltage, load, acceleration)
            third = slope(rates, moved(now, second, h / 2), voltage, load, acceleration)
            fourth = slope(rates, moved(now, third, h), voltage, load, acceleration)
            now = moved(moved(now, moved(first, fourth, 1), h / 6), moved(second, third, 1), h / 3)
        self.motion = now
        if fabs(self.motion.angle - M_PI) > M_PI:
            self.motion.angle += 2 * M_PI if self.motion.angle < 0 else -2 * M_PI
