"""Evaluates the kernel's pole at every float32 in a range, exactly as the kernel does."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from deltaflux.ext.kernel.kernel cimport df_reduced_order_kind, Kernel, df_complex, df_poly, df_table, df_turn


cdef extern from "df_kernel.h" nogil:
    df_turn df_turn_at(const df_table *table, float x)
    df_complex df_evaluate(const df_poly *polynomial, float x)
    df_complex df_reduced_gain(const df_table *table, df_turn d, df_complex coupling, float x)


def worst_pole(Kernel kernel, float lowest, float highest):
    """Over the scaled speeds from `lowest` to `highest`, both ≥ 0: the least margin, the speed that has it, the
    largest sum of the sizes of the terms that multiply the state, and the number of speeds tried."""
    cdef const df_table *table = &kernel.table
    cdef uint32_t first = 0, last = 0, bits
    cdef float x = 0, worst_x = lowest
    cdef double re, im, terms, growth, most_growth = -1, most_terms = 0
    cdef df_turn d
    cdef df_complex gain, coupling
    memcpy(&first, &lowest, 4)
    memcpy(&last, &highest, 4)
    with nogil:
        for bits in range(first, last + 1):
            memcpy(&x, &bits, 4)
            d = df_turn_at(table, x)
            re, im = d.re, <double>d.im_high + d.im_low
            terms = fabs(d.re) + fabs(d.im_high) + fabs(d.im_low)
            if table.kind == df_reduced_order_kind:
                coupling = df_evaluate(&table.current_from_flux, x)
                gain = df_reduced_gain(table, d, coupling, x)
                re -= <double>gain.re * coupling.re - <double>gain.im * coupling.im
                im -= <double>gain.re * coupling.im + <double>gain.im * coupling.re
                terms += (fabs(gain.re) + fabs(gain.im)) * (fabs(coupling.re) + fabs(coupling.im))
            growth = 2 * re + re * re + im * im  # |pole|² − 1
            if growth > most_growth or growth != growth:
                most_growth, worst_x = growth, x
            if terms > most_terms:
                most_terms = terms
    return -most_growth / (1 + sqrt(1 + most_growth)), worst_x, most_terms, last - first + 1
