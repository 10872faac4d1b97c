# A voltage-fed induction machine with its mechanics, in float64. It shares nothing with the observers.

cimport cython
from libc.math cimport M_PI, fabs, fmin


ctypedef double complex cplx


cdef struct PlantParameters:  # Γ model, SI
    double stator_resistance, rotor_resistance, leakage_inductance, magnetizing_inductance, pole_pairs
    double flux_scale       # from the Γ model's rotor flux to that of the user's model
    double inertia
    double saturation_flux  # stator flux at which the magnetising inductance has halved; 0 for none
    double period


cdef struct Rates:  # the parameters as the equations use them, with no division left
    double stator, rotor, per_leakage, per_magnetizing, per_knee_squared, per_inertia, pole_pairs


cdef struct Motion:
    cplx stator_flux, rotor_flux
    double speed, angle


cdef double SUBSTEP_ANGLE = 0.04  # rad: Runge-Kutta's error per substep is its fifth power over 120


cdef inline cplx times(double factor, cplx z) noexcept nogil:
    """`factor * z` would make the factor complex first."""
    z.real, z.imag = factor * z.real, factor * z.imag
    return z


cdef inline Motion moved(Motion start, Motion change, double time) noexcept nogil:
    return Motion(start.stator_flux + times(time, change.stator_flux),
                  start.rotor_flux + times(time, change.rotor_flux),
                  start.speed + time * change.speed, start.angle + time * change.angle)


cdef inline cplx current_of(Rates rates, Motion now) noexcept nogil:
    cdef cplx flux = now.stator_flux
    cdef double per_inductance = rates.per_magnetizing, level
    if rates.per_knee_squared:  # the inductance falls as 1/(1 + (|ψ|/knee)⁸)
        level = (flux.real * flux.real + flux.imag * flux.imag) * rates.per_knee_squared
        level *= level
        per_inductance *= 1 + level * level
    return times(per_inductance, flux) + times(rates.per_leakage, flux - now.rotor_flux)


cdef inline double torque_of(Rates rates, Motion now, cplx current) noexcept nogil:
    return 1.5 * rates.pole_pairs * (now.stator_flux.conjugate() * current).imag


cdef inline Motion slope(Rates rates, Motion now, cplx voltage, double load, const double *acceleration) noexcept nogil:
    cdef cplx current = current_of(rates, now), ahead = now.rotor_flux
    ahead.real, ahead.imag = -now.rotor_flux.imag, now.rotor_flux.real
    return Motion(
        voltage - times(rates.stator, current),
        times(rates.rotor, now.stator_flux - now.rotor_flux) + times(rates.pole_pairs * now.speed, ahead),
        acceleration[0] if acceleration else (torque_of(rates, now, current) - load) * rates.per_inertia,
        now.speed,
    )


@cython.final
cdef class Plant:
    cdef PlantParameters machine
    cdef Motion motion
    cdef double heating  # factor on the rotor resistance

    def __init__(self, dict machine):
        self.machine = machine
        self.heating = 1

    def follow(self, const cplx[::1] voltage, const double[::1] omega_m, cplx[::1] flux, cplx[::1] current):
        """Impose each period's mean voltage and the sampled speed; fill in the rotor flux and stator current."""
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
            self.machine.pole_pairs,
        )

    cdef void advance(self, cplx voltage, double load, const double *acceleration) noexcept nogil:
        """One period. The shaft follows `acceleration` if there is one, and the torques otherwise."""
        cdef Rates rates = self.rates()
        cdef double omega = rates.pole_pairs * self.motion.speed
        cdef double fastest = fabs(omega) + rates.rotor + rates.stator * rates.per_leakage
        cdef int substeps = 1 + <int>fmin(fastest * self.machine.period / SUBSTEP_ANGLE, 1000)
        cdef double h = self.machine.period / substeps
        cdef Motion first, second, third, fourth, now = self.motion
        for _ in range(substeps):
            first = slope(rates, now, voltage, load, acceleration)
            second = slope(rates, moved(now, first, h / 2), voltage, load, acceleration)
            third = slope(rates, moved(now, second, h / 2), voltage, load, acceleration)
            fourth = slope(rates, moved(now, third, h), voltage, load, acceleration)
            now = moved(moved(now, moved(first, fourth, 1), h / 6), moved(second, third, 1), h / 3)
        self.motion = now
        if fabs(self.motion.angle - M_PI) > M_PI:
            self.motion.angle += 2 * M_PI if self.motion.angle < 0 else -2 * M_PI
