/* The reduced-order observer, following the rotor's and the stator's resistance.
 *
 * For each resistance R it carries s = dpsi/dR along, which gives m = dmiss/dR. Both m and the miss are turned into
 * flux coordinates and smoothed, and R then descends on the miss:  R -= T gamma w Re(conj(m) miss) / (|m|^2 + floor^2).
 * The weight w gives speed to the rotor's resistance and standstill to the stator's. R is relative to the table's.
 */
#ifndef DF_ADAPTIVE_H
#define DF_ADAPTIVE_H

#include "df_reduced_order.h"

enum { DF_ROTOR, DF_STATOR };  /* the order of the outputs, and of each pair below */

enum {  /* in the table's `own` */
    DF_RESISTANCE = 0,      /* two, in ohms */
    DF_FLOOR = 2,           /* two: m per Wb, below which a resistance is not seen */
    DF_DESCENT = 4,         /* T gamma */
    DF_ADAPTIVE_SMOOTHING,  /* share of a new value in the smoothed ones */
    DF_CROSSOVER,           /* the x at which the weights change over */
    DF_ROTOR_GAIN,          /* T b, in H */
    DF_ROTOR_RATE,          /* T alpha */
    DF_LEAST_CHANGE,
    DF_MOST_CHANGE
};

enum {  /* in the track's `own` */
    DF_CHANGE = 0,        /* two: R less one. These outlast a gap */
    DF_SENSITIVITY = 2,   /* two vectors: s */
    DF_SMOOTH_SLOPE = 6,  /* two vectors: m */
    DF_SMOOTH_MISS = 10   /* one vector */
};

static inline df_complex df_get(const float *parts) { return df_make(parts[0], parts[1]); }

static inline df_complex df_put(float *parts, df_complex z)
{
    parts[0] = z.re;
    parts[1] = z.im;
    return z;
}

static inline void df_adaptive_begin(const df_table *table, df_track *track, const df_sample *sample)
{
    int k;
    (void)sample;
    for (k = 0; k < 2; k++) track->outputs[k] = table->own[DF_RESISTANCE + k] * (1.0f + track->own[DF_CHANGE + k]);
}

/* T (b i - alpha psi), in Wb: what the rotor's resistance does to the flux in a step. */
static inline df_complex df_rotor_pull(const df_table *table, df_complex flux, df_complex current)
{
    return df_sub(df_scale(current, table->own[DF_ROTOR_GAIN]), df_scale(flux, table->own[DF_ROTOR_RATE]));
}

/* Advances one resistance's s. A unit of it adds `to_flux` and `to_miss` directly. Returns m. */
static inline df_complex df_follow_sensitivity(float *stored, const df_sampled *e, df_complex gain, df_complex to_flux,
                                               df_complex to_miss)
{
    df_complex s = df_get(stored), slope = df_sub(to_miss, df_mul(e->current_from_flux, s));
    df_put(stored, df_flux_ahead(s, e->flux_from_flux, df_add(to_flux, df_mul(gain, slope))));
    return slope;
}

static inline void df_adapt(const df_table *table, df_track *track, df_complex miss, const df_complex *slopes, float x)
{
    const float *own = table->own;
    float flux = df_size(track->flux.value) + DF_NO_FLUX, fast = x * x / (x * x + own[DF_CROSSOVER] * own[DF_CROSSOVER]);
    df_complex axis = df_make(track->flux.value.re / flux, -track->flux.value.im / flux);
    float *stored = track->own + DF_SMOOTH_MISS;
    int k;
    miss = df_put(stored, df_between(df_get(stored), df_mul(miss, axis), own[DF_ADAPTIVE_SMOOTHING]));
    for (k = 0; k < 2; k++) {
        float *change = track->own + DF_CHANGE + k, least = own[DF_FLOOR + k] * df_max(flux, 0.1f), descent;
        df_complex slope;
        stored = track->own + DF_SMOOTH_SLOPE + 2 * k;
        slope = df_put(stored, df_between(df_get(stored), df_mul(slopes[k], axis), own[DF_ADAPTIVE_SMOOTHING]));
        descent = df_max(-1.0f, df_min(df_dot(slope, miss) / (df_dot(slope, slope) + least * least), 1.0f));
        descent *= own[DF_DESCENT] * (k == DF_ROTOR ? fast * fast : 1.0f - fast);
        *change = df_max(own[DF_LEAST_CHANGE], df_min(*change - descent, own[DF_MOST_CHANGE]));
    }
}

static inline void df_adaptive_step(const df_table *table, df_track *track, const df_sample *sample)
{
    float x = df_step_speed(table, track->last.speed, sample->speed), smooth = df_gain_speed(table, track, x);
    float rotor_change = track->own[DF_CHANGE + DF_ROTOR], stator = table->own[DF_RESISTANCE + DF_STATOR];
    df_sampled e = df_sampled_at(table, x);
    df_drive drive = df_drive_of(table, track, sample, &e, stator * track->own[DF_CHANGE + DF_STATOR]);
    df_complex flux = track->flux.value, to_flux = df_to_flux(&e, drive.old_current, drive.voltage);
    df_complex gain = df_reduced_gain_at(table, smooth), drop = df_scale(df_mean(track->last.current, sample->current), stator);
    /* The pull at the step's start has turned with the rotor by its end. */
    df_complex pull = df_mean(df_flux_ahead(df_rotor_pull(table, flux, drive.old_current), e.flux_from_flux, df_make(0.0f, 0.0f)),
                              df_rotor_pull(table, df_flux_ahead(flux, e.flux_from_flux, to_flux), drive.new_current));
    /* The pull leaves the stator flux alone, so what it gives to the rotor flux it takes from the current. */
    df_complex pull_on_miss = df_scale(pull, table->machine.coupling / table->machine.leakage);
    df_complex miss = df_add(df_miss(&e, &drive, flux), df_scale(pull_on_miss, rotor_change));
    df_complex correction = df_mul(gain, miss), slopes[2];
    int k, is_at_bound = 0;

    slopes[DF_ROTOR] = df_follow_sensitivity(track->own + DF_SENSITIVITY, &e, gain, pull, pull_on_miss);
    slopes[DF_STATOR] = df_follow_sensitivity(track->own + DF_SENSITIVITY + 2, &e, gain,
                                              df_scale(df_mul(e.flux_from_voltage, drop), -1.0f),
                                              df_mul(e.current_from_voltage, drop));
    if (track->was_settling) for (k = DF_SENSITIVITY; k < DF_SMOOTH_MISS + 2; k++) track->own[k] = 0.0f;
    else df_adapt(table, track, miss, slopes, smooth);

    df_watch_feedback(table, track, &e, miss, correction, smooth);
    for (k = 0; k < 2; k++)
        is_at_bound |= track->own[DF_CHANGE + k] <= table->own[DF_LEAST_CHANGE] || track->own[DF_CHANGE + k] >= table->own[DF_MOST_CHANGE];
    track->fit.is_contradicted |= is_at_bound;
    track->flux = df_advance(track->flux, e.flux_from_flux, df_add(df_add(to_flux, df_scale(pull, rotor_change)), correction));
    df_adaptive_begin(table, track, sample);
}

#endif
