# Seeded random numbers (SplitMix64), the same on every platform.
from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t random_bits(uint64_t *state) noexcept nogil:
    cdef uint64_t bits
    state[0] += 0x9E3779B97F4A7C15ULL
    bits = (state[0] ^ state[0] >> 30) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
    return bits ^ bits >> 31


cdef inline double uniform(uint64_t *state) noexcept nogil:
    """In [0, 1)."""
    return <int64_t>(random_bits(state) >> 11) / 9007199254740992.0


cdef inline double noise(uint64_t *state, double deviation) noexcept nogil:
    """The sum of four uniform numbers: bell-shaped, within 3.5 deviations, and with no call of libm."""
    cdef uint64_t bits = random_bits(state)
    cdef int64_t total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48)
    return deviation * ((total - 2 * 0xFFFF) * (1.7320508075688772 / 65536))
