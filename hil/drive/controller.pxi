# The simulated drive's field-oriented speed control.

cimport cython
from libc.math cimport cos, fabs, pow, sin, sqrt


cdef struct ControlParameters:
    double tracking  # rad/s: the bandwidth with which it follows an encoder's speed; 0 takes the speed as it is
    double alpha, b, g, leakage, stator_resistance, pole_pairs  # the model that the controller believes
    double saturation_flux, saturation_exponent  # the first is 0 for none
    double flux, max_current, max_voltage, inertia, period


cdef double SPEED_BANDWIDTH = 25     # rad/s
cdef double FLUX_BANDWIDTH = 20      # rad/s
cdef double CURRENT_BANDWIDTH = 0.2  # rad per sample
cdef double VOLTAGE_USE = 0.85       # of the limit, before the field is weakened


cdef inline double clip(double value, double limit) noexcept nogil:
    return max(-limit, min(limit, value))


@cython.final
cdef class Controller:
    cdef ControlParameters model
    cdef cplx flux_estimate, last_current, voltage_integral
    cdef cplx extra_current  # what saturation takes. The rest, `last_current`, acts as in a linear machine
    cdef double last_speed, smooth_speed, acceleration, torque_integral, stator_flux

    def __init__(self, dict model):
        self.model = model

    cdef void estimate(self, cplx current, double speed) noexcept nogil:
        """Take a measurement. The drive's own flux estimate is the trapezoidal rule in rotor coordinates."""
        cdef double half = 0.5 * self.model.period
        cdef double angle = half * self.model.pole_pairs * (speed + self.last_speed)
        cdef cplx carried = (1 - half * self.model.alpha) * self.flux_estimate + half * self.model.b * self.last_current
        carried *= cos(angle) + 1j * sin(angle)
        if self.model.saturation_flux:
            self.follow_saturation(carried, current)
            current -= self.extra_current
        self.flux_estimate = (carried + half * self.model.b * current) * (1 / (1 + half * self.model.alpha))
        self.last_current, self.last_speed = current, speed
        self.track_speed(speed)

    cdef void track_speed(self, double speed) noexcept nogil:
        """An encoder's raw speed would shake the voltage from limit to limit. This filter has no lag on a ramp."""
        cdef double rate = self.model.tracking, miss = speed - self.smooth_speed
        self.acceleration += self.model.period * rate * rate * miss
        self.smooth_speed += self.model.period * (2 * rate * miss + self.acceleration)
        if not rate:
            self.smooth_speed = speed

    cdef void follow_saturation(self, cplx flux, cplx current) noexcept nogil:
        """The stator flux moves little in a period, so one step of Newton's method keeps up with it."""
        cdef cplx unsaturated = self.model.g * flux + self.model.leakage * current  # the stator flux, were it linear
        cdef double size = magnitude(unsaturated), exponent = self.model.saturation_exponent
        cdef double share = self.model.leakage / (self.model.g * self.model.b / self.model.alpha + self.model.leakage)
        cdef double excess = share * pow(self.stator_flux / self.model.saturation_flux, exponent)
        self.stator_flux = (size + exponent * excess * self.stator_flux) / (1 + (exponent + 1) * excess)
        self.extra_current = unsaturated * ((1 - self.stator_flux / size) / self.model.leakage) if size else 0

    cdef cplx current_reference(self, double flux, double extra, double speed, double speed_reference) noexcept nogil:
        """Without the `extra` current that saturation takes along the flux, which counts only towards the limit."""
        cdef double inductance = self.model.b / self.model.alpha
        cdef double volts_per_weber = self.model.pole_pairs * fabs(speed) * (
            self.model.g + self.model.leakage / inductance
        )
        cdef double wanted = min(self.model.flux, VOLTAGE_USE * self.model.max_voltage / max(volts_per_weber, 1e-9))
        cdef double direct = clip(extra + flux / inductance + FLUX_BANDWIDTH * (wanted - flux) / self.model.b,
                                  0.9 * self.model.max_current)
        cdef double torque_per_amp = 1.5 * self.model.pole_pairs * self.model.g * max(flux, 0.01 * self.model.flux)
        # Torque waits for flux, which also keeps the slip bounded.
        cdef double spare = sqrt((self.model.max_current - direct) * (self.model.max_current + direct))
        cdef double most = spare * min(1.0, flux / wanted)
        cdef double gain = SPEED_BANDWIDTH * self.model.inertia, miss = speed_reference - speed
        cdef double demand = self.torque_integral + 2 * gain * miss
        cdef double torque = clip(demand, most * torque_per_amp)
        self.torque_integral += self.model.period * SPEED_BANDWIDTH * (gain * miss + torque - demand)
        return direct - extra + 1j * (torque / torque_per_amp)

    cdef cplx axis_of(self, cplx flux) noexcept nogil:
        """The direction of the d axis, when the control is oriented on `flux`."""
        cdef double size = magnitude(flux)
        return flux * (1 / size) if size > 0.01 * self.model.flux else 1

    cdef double speed_at(self, double frequency, cplx flux) noexcept nogil:
        """The mechanical speed of a machine whose `flux` turns at `frequency`; 0 while there is hardly any."""
        cdef double size = magnitude(flux)
        if size < 0.1 * self.model.flux:
            return 0
        frequency -= self.model.b * (self.last_current * flux.conjugate()).imag / (size * size)
        return frequency / self.model.pole_pairs

    cdef cplx limited(self, cplx demand) noexcept nogil:
        """Serving a negative d voltage first lets the flux fall under load, where scaling both axes can stall it.

        Linear machines scale both, so that their seeded runs keep their samples from release to release.
        """
        cdef double most = self.model.max_voltage, direct = max(demand.real, -most)
        if self.model.saturation_flux and direct < 0:
            return direct + 1j * clip(demand.imag, sqrt((most - direct) * (most + direct)))
        return demand * min(1.0, most / max(magnitude(demand), 1e-9))

    cdef cplx command(self, cplx flux, double speed_reference) noexcept nogil:
        """The voltage for the period after this one, with the control oriented on `flux`."""
        cdef double size = magnitude(flux), omega = self.model.pole_pairs * self.smooth_speed
        cdef cplx axis = self.axis_of(flux)
        cdef cplx current = self.last_current * axis.conjugate()
        cdef double extra = (self.extra_current * axis.conjugate()).real
        cdef cplx miss = self.current_reference(size, extra, self.smooth_speed, speed_reference) - current
        cdef double frequency = omega + self.model.b * current.imag / max(size, 0.1 * self.model.flux)
        cdef double gain = CURRENT_BANDWIDTH / self.model.period * self.model.leakage
        cdef double resistance = self.model.stator_resistance + self.model.g * self.model.b
        cdef cplx demand = (
            gain * miss + self.voltage_integral + (resistance + 1j * frequency * self.model.leakage) * current
            + self.model.g * (-self.model.alpha + 1j * omega) * size
        )
        cdef cplx voltage = self.limited(demand)
        cdef double ahead = 1.5 * frequency * self.model.period  # to the middle of the period in which it acts
        self.voltage_integral += 0.1 * CURRENT_BANDWIDTH * (gain * miss + voltage - demand)
        return voltage * axis * (cos(ahead) + 1j * sin(ahead))
