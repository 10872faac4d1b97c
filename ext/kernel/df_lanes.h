/* Many current models over one log, one in each lane of a vector register. Gives df_update's bits, but
 * undoes no spike. */
#ifndef DF_LANES_H
#define DF_LANES_H

#include <stddef.h>

#include "df_kernel.h"
#include "df_paths.h"

#define DF_LANES 16

/* The tables must share their speed scaling, and the inputs be as df_guard leaves them. From a zero state, writes
 * the flux of every `stride`th row to flux[lane][row / stride] for `count` <= DF_LANES tables; a row of `flux` is
 * `width` wide. */
void df_run_lanes(const df_table *tables, int count, const float *i_alpha, const float *i_beta, const float *omega_m,
                  size_t rows, size_t stride, df_complex *flux, size_t width, int path);

#endif
