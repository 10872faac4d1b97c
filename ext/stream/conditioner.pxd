cimport cython
from libc.stdint cimport int64_t

from deltaflux.ext.stream.slots cimport SLOTS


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


cdef struct VectorRecipe:  # vector = matrix · (signals − offsets)
    int count
    int slots[3]
    double offsets[3]
    double matrix[2][3]


cdef struct SpeedRecipe:
    int slot  # -1 if there is no speed
    double scale
    bint is_angle


@cython.final
cdef class Conditioner:
    cdef Plateau plateaus[3]
    cdef VectorRecipe current, voltage
    cdef SpeedRecipe speed
    cdef double period
    cdef double last_angle, mean_speed, steps_since_angle
    cdef bint has_angle, has_mean
    cdef Median median
    cdef readonly bint has_voltage
    cdef readonly int columns
    cdef int passed
    cdef int passed_slots[SLOTS]

    cdef void watch_clipping(self, const double *raw) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double convert(self, const double *raw, int64_t steps, double *row) noexcept nogil
    cdef double speed_from_angle(self, double angle, int64_t steps) noexcept nogil
