cimport cython
from libc.stdint cimport int64_t, uint64_t

from deltaflux.ext.stream.slots cimport SLOTS


cdef enum:
    MAX_MEDIAN = 31
    PICKS = 512
    PICK_WIDTH = 5  # the sample's number, three currents and the speed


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
    bint is_turned  # the signals are d and q, and are first turned by the frame's angle
    double advance  # and further, by this many of that angle's steps
    bint is_duty    # the vector is a share of the DC bus


cdef struct SpeedRecipe:
    int slot  # -1 if no speed is measured: it is then `scale`
    double scale
    bint is_angle, is_period


cdef struct FrameRecipe:  # the angle in the machine's coordinates = sign · signal + shift
    int slot  # -1 if there is none
    double sign, shift


cdef struct BusRecipe:
    int slot  # -1 if it is not measured
    double constant


@cython.final
cdef class Conditioner:
    cdef Plateau plateaus[3]
    cdef int64_t picks[PICKS][PICK_WIDTH]  # the bits of doubles, so that another thread can read them
    cdef int64_t samples_seen
    cdef uint64_t random
    cdef VectorRecipe current, voltage
    cdef SpeedRecipe speed
    cdef FrameRecipe frame
    cdef BusRecipe bus
    cdef double period
    cdef double last_frame_angle, frame_step, steps_since_frame_angle
    cdef double last_angle, mean_speed, steps_since_angle
    cdef bint has_angle, has_mean
    cdef Median median
    cdef readonly bint has_voltage, has_dc_voltage
    cdef readonly int columns
    cdef int passed
    cdef int passed_slots[SLOTS]

    cdef void watch_clipping(self, const double *raw) noexcept nogil
    cdef void pick(self, const double *raw, double speed) noexcept nogil
    cdef double convert_speed(self, const double *raw, int64_t steps, double *row) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double convert(self, const double *raw, int64_t steps, double *row) noexcept nogil
    cdef void follow_frame(self, double angle, int64_t steps) noexcept nogil
    cdef double measured_speed(self, const double *raw) noexcept nogil
    cdef double speed_from_angle(self, double angle, int64_t steps) noexcept nogil
