cimport cython
from libc.stdint cimport int64_t, uint16_t


@cython.final
cdef class Ring:
    cdef int64_t[::1] index
    cdef float[:, ::1] values
    cdef uint16_t[:, ::1] status
    cdef readonly int64_t capacity
    cdef int64_t written, taken, lost

    cdef int64_t room(self) noexcept nogil
    cdef void put(self, const int64_t *index, const float *values, const uint16_t *status,
                  int64_t stride, int64_t count) noexcept nogil
    cdef void drop(self, int64_t count) noexcept nogil
