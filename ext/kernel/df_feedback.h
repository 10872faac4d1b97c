/* What the observers with feedback share: the whole machine's sampled model, driven by the voltage.
 *
 *     i[k+1]   = E00 i + E01 psi + E02 u
 *     psi[k+1] = E10 i + E11 psi + E12 u
 */
#ifndef DF_FEEDBACK_H
#define DF_FEEDBACK_H

#include "df_doubt.h"

typedef struct {
    df_complex decay, coupling;  /* E00 - 1 and E01 */
    df_complex to_current;       /* A: E01 psi + E02 u */
    df_complex to_flux;          /* Wb: E10 i + E12 u */
} df_prediction;

/* The mean voltage of the step that ends at the newest sample. */
static inline df_complex df_step_voltage(const df_table *table, df_track *track, df_complex newest)
{
    int k;
    for (k = DF_VOLTAGES - 1; k > 0; k--) track->voltages[k] = track->voltages[k - 1];
    track->voltages[0] = newest;
    return df_between(track->voltages[table->voltage_lag], track->voltages[table->voltage_lag + 1],
                      table->voltage_fraction);
}

static inline df_prediction df_predict(const df_table *table, float x, df_complex i, df_complex flux, df_complex u)
{
    df_prediction p;
    p.decay = df_evaluate(&table->current_from_current, x);
    p.coupling = df_evaluate(&table->current_from_flux, x);
    p.to_current = df_forcing(p.coupling, df_evaluate(&table->current_from_voltage, x), flux, u);
    p.to_flux = df_forcing(df_evaluate(&table->flux_from_current, x), df_evaluate(&table->flux_from_voltage, x), i, u);
    return p;
}

/* i[k+1] - E00 i[k] - E01 psi - E02 u, in A. */
static inline df_complex df_miss(const df_prediction *p, df_complex old_current, df_complex new_current)
{
    return df_sub(df_sub(new_current, old_current), df_add(df_mul(p->decay, old_current), p->to_current));
}

#endif
