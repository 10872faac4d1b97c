cimport cython
from libc.stdint cimport int64_t


cdef enum:
    MAX_MEDIAN = 31


@cython.final
cdef class Median:
    cdef double window[MAX_MEDIAN]
    cdef int width, filled, oldest

    cdef double filter(self, double value) noexcept nogil


cdef struct Plateau:  # one current's latest run of equal values
    double value, other_at_start, other, peak
    int64_t length, clips


@cython.final
cdef class Conditioner:
    cdef Plateau plateaus[3]
    cdef double current_matrix[2][3]
    cdef double voltage_matrix[2][3]
    cdef double current_offset[3]
    cdef double speed_scale, period
    cdef double last_angle, mean_speed, steps_since_angle
    cdef bint from_angle, has_angle, has_mean
    cdef Median median
    cdef readonly bint has_voltage
    cdef readonly int columns
    cdef int truths
    cdef int truth_slot[3]

    cdef void watch_clipping(self, const double *currents) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double convert(self, const double *raw, int64_t steps, double *row) noexcept nogil
    cdef double speed_from_angle(self, double angle, int64_t steps) noexcept nogil
