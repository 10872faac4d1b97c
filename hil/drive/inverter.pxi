# Phases and space vectors, and the voltage that an inverter loses in each phase.

from libc.math cimport M_PI, atan, sqrt


ctypedef double complex cplx


cdef double HALF_ROOT3 = sqrt(0.75)


cdef inline void to_phases(cplx vector, double *phases) noexcept nogil:
    phases[0] = vector.real
    phases[1] = -0.5 * vector.real + HALF_ROOT3 * vector.imag
    phases[2] = -0.5 * vector.real - HALF_ROOT3 * vector.imag


cdef inline cplx to_vector(const double *phases) noexcept nogil:
    cdef cplx vector = (2 * phases[0] - phases[1] - phases[2]) * (1 / 3.0)
    vector.imag = (phases[1] - phases[2]) * (2 / 3.0 * HALF_ROOT3)
    return vector


cdef inline cplx smooth_loss(cplx current, double loss, double per_transition) noexcept nogil:
    """Each phase loses up to `loss` volts, and half of that at the transition current."""
    cdef double phases[3]
    cdef int k
    to_phases(current, phases)
    for k in range(3):
        phases[k] = loss * (2 / M_PI) * atan(phases[k] * per_transition)
    return to_vector(phases)


cdef inline cplx sharp_loss(cplx current, double loss) noexcept nogil:
    """Each phase loses all of `loss` volts, by the sign of its current."""
    cdef double phases[3]
    cdef int k
    to_phases(current, phases)
    for k in range(3):
        phases[k] = (phases[k] > 0) - (phases[k] < 0)
    return loss * to_vector(phases)
