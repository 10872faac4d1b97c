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

static inline df_complex df_reduced_gain_at(const df_table *table, float x)
{
    return df_reduced_gain(table, df_turn_at(table, x), df_evaluate(&table->current_from_flux, x), x);
}

static inline void df_reduced_order_begin(const df_table *table, df_track *track, const df_sample *sample)
{
    (void)table, (void)track, (void)sample;
}

static inline void df_reduced_order_step(const df_table *table, df_track *track, const df_sample *sample)
{
    float x = df_step_speed(table, track->last.speed, sample->speed), smooth = df_gain_speed(table, track, x);
    df_sampled e = df_sampled_at(table, x);
    df_drive drive = df_drive_of(table, track, sample, &e, 0.0f);
    df_complex miss = df_miss(&e, &drive, track->flux.value);
    df_complex correction = df_mul(df_reduced_gain_at(table, smooth), miss);
    df_watch_feedback(table, track, &e, miss, correction, smooth);
    track->flux = df_advance(track->flux, e.flux_from_flux,
                             df_add(df_to_flux(&e, drive.old_current, drive.voltage), correction));
}

#endif
