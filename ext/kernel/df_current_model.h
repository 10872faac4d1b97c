/* The current model:  dpsi/dt = (-alpha + j omega) psi + b i,  discretised by whichever method made the table.
 *
 *     psi[k+1] = psi[k] + D psi[k] + G0 i[k] + G1 i[k+1]
 */
#ifndef DF_CURRENT_MODEL_H
#define DF_CURRENT_MODEL_H

#include "df_model.h"

/* G0 i[k] + G1 i[k+1], in Wb. */
static inline df_complex df_current_model_forcing(const df_table *table, float x, df_complex old_current,
                                                  df_complex new_current)
{
    return df_forcing(df_evaluate(&table->flux_from_current, x), df_evaluate(&table->flux_from_next_current, x),
                      old_current, new_current);
}

static inline void df_current_model_step(const df_table *table, df_track *track, const df_sample *sample)
{
    float x = df_step_speed(table, track->last.speed, sample->speed);
    df_complex forcing = df_current_model_forcing(table, x, track->last.current, sample->current);
    track->flux = df_advance(track->flux, df_turn_at(table, x), forcing);
}

#endif
