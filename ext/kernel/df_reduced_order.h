/* The reduced-order observer: the flux is the only state, and the miss of the predicted current corrects it.
 *
 *     psi[k+1] = E11 psi + E10 i + E12 u + K miss,    K = (E11 - z) / E01
 *
 * That K puts the error's pole at z.
 */
#ifndef DF_REDUCED_ORDER_H
#define DF_REDUCED_ORDER_H

#include "df_feedback.h"

/* K, in H. It holds 1 / (-alpha + j omega), which no polynomial fits, so it takes a division. */
static inline df_complex df_reduced_gain(const df_table *table, df_turn d, df_complex coupling, float x)
{
    return df_div(df_sub(df_rounded(d), df_make(df_horner(table->error_pole, df_abs(x)), 0.0f)), coupling);
}

static inline void df_reduced_order_step(const df_table *table, df_track *track, const df_sample *sample)
{
    float x = df_step_speed(table, track->last.speed, sample->speed);
    df_turn d = df_turn_at(table, x);
    df_complex u = df_step_voltage(table, track, sample->voltage);
    df_prediction p = df_predict(table, x, track->last.current, track->flux.value, u);
    df_complex miss = df_miss(&p, track->last.current, sample->current);
    df_doubt_miss(&table->watch, track, miss, d);
    track->flux = df_advance(track->flux, d, df_add(p.to_flux, df_mul(df_reduced_gain(table, d, p.coupling, x), miss)));
}

#endif
