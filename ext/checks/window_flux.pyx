"""The saturating current model in float64, a whole window to a step: the inner loop of fitting a machine.

In rotor coordinates the current changes only at the slip frequency, so its mean over a few milliseconds is enough.
"""

from libc.math cimport sqrt

import numpy as np

ctypedef double complex cplx

cdef enum:  # the columns of `windows`
    CURRENT_BEFORE, MEAN_CURRENT, CURRENT_AFTER, ROTOR_BEFORE, ROTOR_AFTER, COLUMNS


cdef struct Machine:
    double alpha, b, g, leakage
    const double *curve
    Py_ssize_t points  # none for a linear machine
    double points_per_flux


cdef inline cplx times(double factor, cplx z) noexcept nogil:
    """`factor * z` would make the factor complex first."""
    z.real, z.imag = factor * z.real, factor * z.imag
    return z


cdef inline double extra_per_flux(const Machine *m, cplx linked) noexcept nogil:
    """The current that saturation draws for each Wb of `linked`, which is g·ψ + L_σ·i."""
    if not m.points:
        return 0
    cdef double place = sqrt(linked.real * linked.real + linked.imag * linked.imag) * m.points_per_flux
    if not place < m.points - 1:
        return m.curve[m.points - 1]
    cdef Py_ssize_t below = <Py_ssize_t>place
    return m.curve[below] + (place - below) * (m.curve[below + 1] - m.curve[below])


cdef inline cplx stator_flux(const Machine *m, cplx flux, cplx current) noexcept nogil:
    cdef cplx linked = times(m.g, flux) + times(m.leakage, current)
    return times(1 - m.leakage * extra_per_flux(m, linked), linked)


cdef inline cplx flux_rate(const Machine *m, cplx flux, cplx current) noexcept nogil:
    cdef cplx linked = times(m.g, flux) + times(m.leakage, current)
    return times(m.b, current) - times(m.alpha, flux) - times(extra_per_flux(m, linked), times(m.b, linked))


def stator_flux_changes(
    machine, const double[::1] curve, double curve_end, const cplx[:, ::1] windows, const double[::1] omega,
    const double[::1] heat, const Py_ssize_t[::1] bounds, const cplx[::1] initial_flux,
    double current_scale, double duration, double held_for,
):
    """The change of the stator flux over each window, in Wb and stator coordinates.

    `curve` is the extra magnetising current per Wb, evenly from 0 to `curve_end` Wb. A row of `windows` has the
    current in rotor coordinates at the start, as a mean and at the end, and then e^(jθ) of the rotor at the start and
    the end. `omega` is electrical, and `heat` multiplies R_R. Stretch k has the windows from bounds[k] to bounds[k+1].
    A window lasts `duration` s. The voltage is constant for `held_for` s at a time, which is 0 on the mains.
    """
    cdef Machine m = Machine(machine.alpha, machine.b, machine.g, machine.leakage, NULL, curve.shape[0], 0)
    cdef Py_ssize_t count = windows.shape[0], stretch, k
    cdef cplx flux, before, after, current, rate, bend
    cdef double step, sag = held_for * held_for / (12 * m.leakage)
    if windows.shape[1] != COLUMNS or omega.shape[0] != count or heat.shape[0] != count:
        raise ValueError("the windows' arrays differ in shape")
    if bounds.shape[0] != initial_flux.shape[0] + 1 or not all([
        0 <= bounds[k] < bounds[k + 1] <= count for k in range(initial_flux.shape[0])
    ]):
        raise ValueError("the stretches do not match the windows")
    if m.points:
        if not curve_end > 0:
            raise ValueError("the curve has no extent")
        m.curve, m.points_per_flux = &curve[0], (m.points - 1) / curve_end
    result = np.zeros(count, complex)
    cdef cplx[::1] changes = result
    with nogil:
        for stretch in range(initial_flux.shape[0]):
            flux, k = initial_flux[stretch], bounds[stretch]
            before = stator_flux(&m, flux, current_scale * windows[k, <int>CURRENT_BEFORE])
            before *= windows[k, <int>ROTOR_BEFORE]
            for k in range(bounds[stretch], bounds[stretch + 1]):
                current, step = times(current_scale, windows[k, <int>MEAN_CURRENT]), heat[k] * duration
                rate = flux_rate(&m, flux, current)
                # A held voltage takes the stator flux along chords, so the current sags between its samples.
                bend = times(omega[k], stator_flux(&m, flux, current)) - 2j * m.g * heat[k] * rate
                current -= times(sag * omega[k], bend)
                flux += times(step, flux_rate(&m, flux + times(0.5 * step, rate), current))
                after = stator_flux(&m, flux, times(current_scale, windows[k, <int>CURRENT_AFTER]))
                after *= windows[k, <int>ROTOR_AFTER]
                changes[k] = after - before
                before = after
    return result
