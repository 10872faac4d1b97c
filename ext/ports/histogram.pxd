# Durations, counted in logarithmic bins by one thread while others read them.

from libc.math cimport log10
from libc.stdint cimport int64_t

from deltaflux.ext.stream.atomic cimport load, store


cdef enum:
    BINS_PER_DECADE = 20
    BINS = 200  # 1 ns to 10 s


cdef inline void count_duration(int64_t *bins, double seconds) noexcept nogil:
    cdef int place = <int>min(BINS - 1.0, BINS_PER_DECADE * log10(max(1.0, seconds * 1e9)))
    store(bins + place, bins[place] + 1)


cdef inline list read_bins(const int64_t *bins):
    """(upper edge in s, count) of each bin in use."""
    return [(1e-9 * 10.0 ** ((k + 1.0) / BINS_PER_DECADE), load(bins + k)) for k in range(BINS) if load(bins + k)]
