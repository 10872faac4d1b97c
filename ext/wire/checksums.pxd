from libc.stdint cimport uint8_t, uint32_t


cdef struct Checksum:
    int size, method  # bytes, and how it is summed
    uint32_t initial, final_xor
    uint32_t table[256]


cdef int choose_checksum(Checksum *checksum, str name) except -1
cdef uint32_t checksum_of(const Checksum *checksum, const uint8_t *data, int size) noexcept nogil
