"""A voltage-fed induction machine with its mechanics, in float64. It shares nothing with the observers."""

from libc.math cimport M_PI, fabs, fmin

cdef double SUBSTEP_ANGLE = 0.025  # rad: Runge-Kutta's error per substep is its fifth power over 120


cdef inline Motion moved(Motion start, Motion slope, double time) noexcept nogil:
    return Motion(start.stator_flux + time * slope.stator_flux, start.rotor_flux + time * slope.rotor_flux,
                  start.speed + time * slope.speed, start.angle + time * slope.angle)


cdef class Plant:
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
            flux[k], current[k] = self.machine.flux_scale * self.motion.rotor_flux, self.stator_current(&self.motion)
            self.motion.speed = omega_m[k]
            acceleration = (omega_m[min(k + 1, rows - 1)] - omega_m[k]) / self.machine.period
            self.advance(voltage[k], 0, &acceleration)

    cdef cplx stator_current(self, const Motion *motion) noexcept nogil:
        cdef cplx flux = motion.stator_flux
        cdef double saturation = 0
        if self.machine.saturation_flux:
            saturation = (flux.real ** 2 + flux.imag ** 2) / self.machine.saturation_flux ** 2
        return flux * ((1 + saturation ** 4) / self.machine.magnetizing_inductance) + (
            flux - motion.rotor_flux
        ) * (1 / self.machine.leakage_inductance)

    cdef double torque(self, const Motion *motion, cplx current) noexcept nogil:
        return 1.5 * self.machine.pole_pairs * (motion.stator_flux.conjugate() * current).imag

    cdef Motion slope(self, Motion motion, cplx voltage, double load, const double *acceleration) noexcept nogil:
        cdef cplx current = self.stator_current(&motion)
        cdef double rotor_rate = self.heating * self.machine.rotor_resistance / self.machine.leakage_inductance
        return Motion(
            voltage - self.machine.stator_resistance * current,
            rotor_rate * (motion.stator_flux - motion.rotor_flux)
            + 1j * self.machine.pole_pairs * motion.speed * motion.rotor_flux,
            acceleration[0] if acceleration else (self.torque(&motion, current) - load) / self.machine.inertia,
            motion.speed,
        )

    cdef void advance(self, cplx voltage, double load, const double *acceleration) noexcept nogil:
        """One period. The shaft follows `acceleration` if there is one, and the torques otherwise."""
        cdef double rate = self.machine.pole_pairs * fabs(self.motion.speed) + (
            self.machine.stator_resistance + self.heating * self.machine.rotor_resistance
        ) / self.machine.leakage_inductance
        cdef int substeps = 1 + <int>fmin(rate * self.machine.period / SUBSTEP_ANGLE, 1000)
        cdef double h = self.machine.period / substeps
        cdef Motion first, second, third, fourth
        for _ in range(substeps):
            first = self.slope(self.motion, voltage, load, acceleration)
            second = self.slope(moved(self.motion, first, h / 2), voltage, load, acceleration)
            third = self.slope(moved(self.motion, second, h / 2), voltage, load, acceleration)
            fourth = self.slope(moved(self.motion, third, h), voltage, load, acceleration)
            self.motion = moved(moved(self.motion, moved(first, fourth, 1), h / 6), moved(second, third, 1), h / 3)
        if fabs(self.motion.angle - M_PI) > M_PI:
            self.motion.angle += 2 * M_PI if self.motion.angle < 0 else -2 * M_PI
