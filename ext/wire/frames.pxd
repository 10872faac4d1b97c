cimport cython
from libc.stdint cimport uint8_t, uint32_t


cdef enum:
    MAX_FIELDS = 64
    MAX_MARKER = 16


cdef struct Field:
    int offset, size, slot
    bint is_float, is_signed
    double scale, shift
    bint is_plain  # neither scaled nor shifted


@cython.final
cdef class Layout:
    cdef uint8_t header[MAX_MARKER]
    cdef uint8_t tail[MAX_MARKER]
    cdef Field fields[MAX_FIELDS]
    cdef int header_size, tail_size, field_count, sample_size, checksum, checksum_size, checksum_from
    cdef bint big_endian, is_text
    cdef readonly int size, samples

    cdef uint32_t checksum_of(self, const uint8_t *frame) noexcept nogil
    cdef bint is_valid(self, const uint8_t *frame) noexcept nogil
    cdef bint is_plausible(self, const uint8_t *frame) noexcept nogil
    cdef void read_sample(self, const uint8_t *frame, int sample, double *raw) noexcept nogil
    cdef int write_sample(self, uint8_t *frame, int sample, const double *raw) noexcept nogil
    cdef int write_line(self, uint8_t *line, const double *raw) noexcept nogil
