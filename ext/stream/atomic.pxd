from libc.stdint cimport int64_t


cdef extern from * nogil:
    """
    #define df_load(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
    #define df_store(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    """
    int64_t load "df_load"(const int64_t *place)
    void store "df_store"(int64_t *place, int64_t value)
