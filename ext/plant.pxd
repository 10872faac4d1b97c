cimport cython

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


@cython.final
cdef class Plant:
    cdef PlantParameters machine
    cdef Motion motion
    cdef double heating  # factor on the rotor resistance

    cdef cplx stator_current(self) noexcept nogil
    cdef double torque(self) noexcept nogil
    cdef Rates rates(self) noexcept nogil
    cdef void advance(self, cplx voltage, double load, const double *acceleration) noexcept nogil
