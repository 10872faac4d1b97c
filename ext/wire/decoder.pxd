from libc.stdint cimport int64_t, uint8_t

from deltaflux.ext.wire.frames cimport Layout


cdef class Decoder:
    cdef Layout layout
    cdef uint8_t[::1] buffer
    cdef Py_ssize_t start, end   # the bytes not yet judged
    cdef int64_t skipped         # bytes thrown away in all
    cdef int64_t damaged         # frames that those thrown away just before the newest frame stood for

    cdef Py_ssize_t make_room(self) noexcept nogil
    cdef Py_ssize_t take(self, const uint8_t *data, Py_ssize_t size) noexcept nogil
    cdef void discard(self) noexcept nogil
    cdef bint next_frame(self, bint at_rest) noexcept nogil
    cdef void read_sample(self, int sample, double *raw) noexcept nogil


cdef class FrameDecoder(Decoder):
    cdef uint8_t[::1] alive
    cdef Py_ssize_t frame, depth, trusted
    cdef int64_t skipped_before
    cdef bint locked, had_lock

    cdef void skip(self, Py_ssize_t count) noexcept nogil
    cdef bint find_checked_frame(self) noexcept nogil
    cdef bint find_marked_frame(self, bint at_rest) noexcept nogil
    cdef int find_rival(self, bint at_rest) noexcept nogil
    cdef bint lock(self, bint at_rest) noexcept nogil
    cdef Py_ssize_t sole_plausible_offset(self) noexcept nogil
