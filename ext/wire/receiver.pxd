cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from deltaflux.ext.wire.decoder cimport Decoder
from deltaflux.ext.wire.frames cimport Layout
from deltaflux.ext.stream.pipeline cimport Pipeline, RowCounts
from deltaflux.ext.stream.slots cimport SLOTS


cdef enum:
    HISTORY = 256
    REPLY_SIZE = 18
    ARRIVALS = 2048


cdef struct LinkCounts:
    int64_t bytes_received, bytes_skipped, frames_received, frames_lost, frames_repeated, restarts, pauses


@cython.final
cdef class Receiver:
    cdef readonly Decoder decoder
    cdef Pipeline pipeline
    cdef Layout reply_layout
    cdef double raw[SLOTS]
    cdef uint64_t digests[HISTORY]
    cdef int64_t modulus, counter, index, since_restart
    cdef double period, last_time, last_read_time  # s; the times are the newest sample's and the newest byte's
    cdef double lag, lag_before, flowing  # s; see `note_arrival`
    cdef bint uses_clock, interrupted, has_news, was_stalled, may_hide_a_gap
    cdef double stamp_span, last_stamp, stamp_count  # in samples; see `count_stamp`
    cdef double arrival_times[ARRIVALS]              # s; a ring
    cdef int64_t arrival_indices[ARRIVALS]
    cdef int64_t arrivals_noted, arrivals_taken
    cdef LinkCounts counts, shown_counts
    cdef RowCounts shown_rows

    cdef void feed_bytes(self, const uint8_t *data, Py_ssize_t size, double now) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef void decode(self, bint at_rest, double now) noexcept nogil
    cdef void accept(self, int64_t damaged, double now) noexcept nogil
    cdef double count_stamp(self, double stamp) noexcept nogil
    cdef void clock_arrival(self, double now) noexcept nogil
    cdef int64_t counted_steps(self, double quiet) noexcept nogil
    cdef bint is_repeat(self, int64_t counter, int64_t ahead) noexcept nogil
    cdef void count_gap(self, int64_t steps) noexcept nogil
    cdef bint note_arrival(self, double quiet, int64_t steps) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cdef bint make_reply(self, double *reply) noexcept nogil
    cdef bint write_reply(self, uint8_t *frame) noexcept nogil
