cimport cython
from libc.stdint cimport uint16_t


cdef extern from "df_block.h" nogil:
    enum:
        DF_TERMS, DF_NODES, DF_VOLTAGES, DF_FLUSH_EVERY
        DF_CURRENT_MODEL, DF_REDUCED_ORDER, DF_FULL_ORDER
        DF_BRIDGED, DF_SETTLING, DF_SPEED_LIMITED, DF_INPUT_REPLACED, DF_RESUMED

    ctypedef struct df_complex:
        float re, im

    ctypedef struct df_poly:
        float re[DF_TERMS]
        float im[DF_TERMS]

    ctypedef struct df_table:
        int kind
        float speed_limit, weight_old, weight_new, lead_re, lead_im
        df_poly flux_from_flux, flux_from_current, flux_from_next_current, flux_from_voltage
        df_poly current_from_flux, current_from_current, current_from_voltage
        float error_pole[DF_TERMS]
        int voltage_lag
        float voltage_fraction
        int nodes
        float node[DF_NODES]
        df_complex current_gain[DF_NODES]
        df_complex flux_gain[DF_NODES]

    ctypedef struct df_sum:
        df_complex value, carry, next_carry, low_turn

    ctypedef struct df_sample:
        df_complex current
        float speed
        df_complex voltage

    ctypedef struct df_state:
        df_sum flux, current
        df_sample last
        df_complex voltages[DF_VOLTAGES]
        unsigned steps
        int primed

    ctypedef struct df_rows:
        float *i_alpha
        float *i_beta
        float *omega_m
        float *u_alpha
        float *u_beta
        const float *given[3]
        float *psi_alpha
        float *psi_beta
        uint16_t *status

    ctypedef struct df_turn:
        float re, im_high, im_low

    df_complex df_make(float re, float im)
    void df_start(df_state *state, df_complex flux)


cdef struct Settling:
    double inductance       # H: flux per ampere at no load
    double decay            # share of an error that one step removes at standstill
    double decay_per_speed  # and more for each rad/s
    double overshoot        # how far an error can grow before it decays
    double turn_per_speed   # rad per step for each rad/s
    long max_gap            # samples


@cython.final
cdef class Kernel:
    cdef df_table table
    cdef df_state state
    cdef Settling settling
    cdef double doubt  # Wb: a bound on the error left from an unknown state
    cdef long mended_in_a_row
    cdef bint joining
    cdef int path

    cdef void run_rows(self, const df_rows *rows, size_t first, size_t end, bint premended) noexcept nogil
    cdef void flag_settling(self, const df_rows *rows, size_t first, size_t end) noexcept nogil
    cdef void resume(self, df_complex current, double steps) noexcept nogil
