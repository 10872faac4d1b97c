cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from deltaflux.ext.frames cimport Layout


cdef struct FaultRates:  # chance per frame
    double loss, cut, corruption, repeat


@cython.final
cdef class Transmitter:
    cdef Layout layout
    cdef FaultRates rates
    cdef uint64_t seed
    cdef uint8_t[::1] frame, outbox
    cdef Py_ssize_t waiting
    cdef int sample
    cdef public bint plugged
    cdef readonly int64_t frames_sent, frames_spoiled
    cdef readonly int64_t last_intact  # counter of the newest whole frame in the outbox, or -1

    cdef void send(self, const double *raw) noexcept nogil
    cdef void post(self, Py_ssize_t size) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef reserve(self, Py_ssize_t samples)
