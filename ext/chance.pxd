# Seeded random numbers (SplitMix64), the same on every platform.
from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t


cdef inline double uniform(uint64_t *state) noexcept nogil:
    """In [0, 1)."""
    cdef uint64_t bits
    state[0] += 0x9E3779B97F4A7C15ULL
    bits = (state[0] ^ state[0] >> 30) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
    return ((bits ^ bits >> 31) >> 11) / 9007199254740992.0


cdef inline double normal(uint64_t *state, double deviation) noexcept nogil:
    cdef double radius
    if deviation == 0:
        return 0
    radius = sqrt(-2 * log(1 - uniform(state)))
    return deviation * radius * cos(2 * M_PI * uniform(state))
