cimport cython

from deltaflux.ext.plant cimport cplx


cdef struct ControlParameters:
    double alpha, b, g, leakage, stator_resistance, pole_pairs  # the model that the controller believes
    double flux, max_current, max_voltage, inertia, period


@cython.final
cdef class Controller:
    cdef ControlParameters model
    cdef cplx flux_estimate, last_current, voltage_integral
    cdef double last_speed, torque_integral

    cdef void estimate(self, cplx current, double speed) noexcept nogil
    cdef cplx current_reference(self, double flux, double speed, double speed_reference) noexcept nogil
    cdef cplx command(self, cplx flux, double speed_reference) noexcept nogil
