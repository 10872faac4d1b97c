cimport cython
from libc.stdint cimport int64_t, uint16_t

from deltaflux.ext.kernel.kernel cimport df_state


cdef enum:
    MAX_OBSERVERS = 8


@cython.final
cdef class Ring:
    cdef int64_t[::1] index
    cdef float[:, ::1] values
    cdef uint16_t[:, ::1] status
    cdef readonly int64_t capacity
    cdef int64_t written, taken, lost
    cdef df_state after_hole[MAX_OBSERVERS]  # the writer's own: the kernels' states after the last row dropped
    cdef bint is_in_hole
    cdef df_state checkpoint[MAX_OBSERVERS]  # the reader's, while `has_checkpoint`
    cdef int64_t checkpoint_index, has_checkpoint

    cdef int64_t room(self) noexcept nogil
    cdef bint can_take(self, int64_t count) noexcept nogil
    cdef void put(self, const int64_t *index, const float *values, const uint16_t *status,
                  int64_t stride, int64_t count) noexcept nogil
    cdef void drop(self, int64_t count) noexcept nogil
