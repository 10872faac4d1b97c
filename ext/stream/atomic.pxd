from libc.stdint cimport int64_t


cdef extern from "df_compiler.h" nogil:
    int64_t load "df_load"(const int64_t *place)
    void store "df_store"(int64_t *place, int64_t value)
