from libc.stdint cimport int64_t, uint8_t

from deltaflux.ext.wire.frames cimport Layout


cdef class Decoder:
    cdef Layout layout
    cdef uint8_t[::1] buffer
    cdef Py_ssize_t start, end   # the bytes not yet judged
    cdef readonly int64_t skipped  # bytes thrown away in all
    cdef int64_t damaged         # frames that those thrown away just before the newest frame stood for

    cdef Py_ssize_t make_room(self) noexcept nogil
    cdef Py_ssize_t take(self, const uint8_t *data, Py_ssize_t size) noexcept nogil
    cdef void discard(self) noexcept nogil
    cdef bint next_frame(self, bint at_rest) noexcept nogil
    cdef void read_sample(self, int sample, double *raw) noexcept nogil


cdef class FrameDecoder(Decoder):
    cdef uint8_t[::1] alive        # for each offset within a frame's length, whether the search still allows it
    cdef Py_ssize_t frame          # where the newest frame starts in the buffer
    cdef Py_ssize_t depth          # frames that the search has tested
    cdef Py_ssize_t depth_to_lock  # frames that an offset must pass before it is believed
    cdef Py_ssize_t trusted        # frames ahead that the search has already passed
    cdef int64_t skipped_before    # `skipped` as it was at the newest frame
    cdef bint locked, had_lock

    cdef void skip(self, Py_ssize_t count) noexcept nogil
    cdef bint find_checked_frame(self) noexcept nogil
    cdef bint find_marked_frame(self, bint at_rest) noexcept nogil
    cdef int find_rival(self, bint at_rest) noexcept nogil
    cdef bint lock(self, bint at_rest) noexcept nogil
    cdef Py_ssize_t test_offsets(self) noexcept nogil
    cdef Py_ssize_t choose_offset(self, Py_ssize_t survivors) noexcept nogil
    cdef void lock_on(self, Py_ssize_t offset) noexcept nogil
    cdef bint has_unvouched_start(self, Py_ssize_t offset) noexcept nogil
    cdef void restart_search(self, Py_ssize_t frames) noexcept nogil
    cdef bint is_overdue(self) noexcept nogil
    cdef Py_ssize_t first_live_offset(self) noexcept nogil
    cdef Py_ssize_t sole_plausible_offset(self) noexcept nogil
    cdef bint is_plausible_at(self, Py_ssize_t offset) noexcept nogil
