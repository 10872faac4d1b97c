cimport cython
from libc.stdint cimport uint8_t, uint32_t

from deltaflux.ext.wire.checksums cimport Checksum


cdef enum:
    MAX_FIELDS = 64
    MAX_MARKER = 16
    MAX_LEAD = 136  # bytes of text before a number: a prefix, a label and their separators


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
    cdef int header_size, tail_size, field_count, sample_size, checksum_size, checksum_start
    cdef Checksum checksum
    cdef bint big_endian, checksum_big_endian, is_text
    cdef char leads[MAX_FIELDS][MAX_LEAD]
    cdef uint8_t decimal, line_end
    cdef readonly int size, samples

    cdef uint32_t due_checksum(self, const uint8_t *frame) noexcept nogil
    cdef bint is_valid(self, const uint8_t *frame) noexcept nogil
    cdef bint is_plausible(self, const uint8_t *frame) noexcept nogil
    cdef void read_sample(self, const uint8_t *frame, int sample, double *raw) noexcept nogil
    cdef int write_sample(self, uint8_t *frame, int sample, const double *raw) noexcept nogil
    cdef int write_line(self, uint8_t *line, const double *raw) noexcept nogil
