/* The deltaflux observer step: float32, delta form, compensated.
 *
 * The host and the firmware compile this same code and get the same bits, provided that the
 * compiler rounds every operation to float32: use -ffp-contract=off, and never -ffast-math.
 * C99; no heap, no library call.
 */
#ifndef DF_KERNEL_H
#define DF_KERNEL_H

#include "df_doubt.h"
#include "df_guard.h"
#include "df_kinds.h"

/* Forget everything. The next sample is row 0, and its estimate is `flux`, which is taken to be right. */
static inline void df_start(df_state *state, df_complex flux)
{
    const df_track blank = {0};
    state->suspects = 0;
    state->now = state->spare = blank;
    state->now.flux.value = flux;
}

/* The same from zero, on a machine that may already be magnetised. */
static inline void df_join(df_state *state)
{
    df_start(state, df_make(0.0f, 0.0f));
    state->now.doubt.origin = DF_JOINING;
}

/* The same from a guess, after samples were lost. What has been learnt of the sensors and the machine is kept. */
static inline void df_resume(const df_table *table, df_state *state, df_complex guess)
{
    const df_track before = state->suspects ? state->spare : state->now;
    float held = df_held_flux(&table->watch, state->now.last.current), bound = state->now.doubt.bound;
    df_track *track = &state->now;
    int k;
    df_start(state, guess);
    track->speed.count = before.speed.count;
    track->speed.scatter = before.speed.scatter;
    track->dc_voltage = before.dc_voltage;
    for (k = 0; k < DF_KEPT; k++) track->own[k] = before.own[k];
    track->doubt.origin = DF_GUESSED;
    if (bound < DF_HUGE_FLUX) track->doubt.bound = bound;
    df_doubt_all(&table->watch, track, held + DF_NO_FLUX);
}

/* Gives the DC bus's voltage, for the steps from now on. Mends an unusable one in place, and returns its flag. */
static inline unsigned df_set_dc_voltage(const df_table *table, df_state *state, float *volts)
{
    if (table->machine.dead_share == 0.0f) return 0;
    if (!(df_abs(*volts) <= DF_HUGE_INPUT)) {
        *volts = state->now.dc_voltage;
        return DF_INPUT_REPLACED;
    }
    state->now.dc_voltage = state->spare.dc_voltage = *volts;
    return 0;
}

/* Keeps what decays away from subnormals. */
static inline void df_flush_small(float *values, int count)
{
    while (count--)
        if (df_abs(values[count]) < DF_TINY_STATE) values[count] = 0.0f;
}

DF_APART void df_keep_house(const df_table *table, df_track *track)
{
    track->steps = 0;
    track->flux = df_flush(track->flux);
    track->current = df_flush(track->current);
    df_flush_small(track->smooth_speed, 3);
    df_flush_small(&track->jitter, 1);
    df_flush_small(&track->fit.worst, 1);
    if (table->outputs) df_flush_small(track->own, DF_OWN);
    track->fit.misfit = df_zero_below(track->fit.misfit, track->fit.misfit, DF_TINY_STATE);
    if (!table->watch.is_on) return;
    df_forget_small_doubt(track);
    df_learn_speed(&table->watch, &track->speed, track->last.speed);
}

/* After `steps` steps, of which the last went to this sample. */
static inline void df_remember(const df_table *table, df_track *track, const df_sample *sample, unsigned steps)
{
    track->last.current = sample->current;
    track->last.voltage = sample->voltage;
    track->last.speed = table->uses_speed ? sample->speed : track->outputs[0];
    track->steps += steps;
    if (track->steps >= DF_BLOCK) df_keep_house(table, track);
}

/* Those of DF_SETTLING, DF_MISMATCH and DF_UNOBSERVABLE that hold for the track as it stands. */
static inline unsigned df_flags_of(const df_track *track)
{
    return (track->fit.is_contradicted ? DF_MISMATCH : 0u) | (track->fit.is_unobservable ? DF_UNOBSERVABLE : 0u)
         | df_verdict(&track->doubt, track->flux.value);
}

static inline void df_prime(const df_table *table, df_track *track, const df_sample *sample)
{
    int k;
    for (k = 0; k < DF_VOLTAGES; k++) track->voltages[k] = sample->voltage;
    track->speed.at_block_start = sample->speed;
    df_begin(table, track, sample);
}

/* The doubt that a sample brings before it is stepped on. */
static inline unsigned df_judge(const df_table *table, df_track *track, const df_sample *sample, unsigned causes)
{
    const df_watch *watch = &table->watch;
    unsigned made_up = causes & (DF_BRIDGED | DF_INPUT_REPLACED | DF_SPEED_LIMITED | DF_IMPOSSIBLE);
    if (track->doubt.bound > 0.0f) df_fade(watch, &track->doubt, track->last.speed);
    if (track->doubt.first_held > 0.0f) df_review_origin(watch, track, sample->current);
    if (causes & DF_PAUSED) df_doubt_pause(table, track, sample->current);
    if (made_up || track->doubt.made_up) {
        unsigned keep_the_turn = DF_IMPOSSIBLE | (watch->speed_from_angle ? (unsigned)DF_BRIDGED : 0u);
        if (made_up & ~keep_the_turn && table->uses_speed) track->doubt.has_lost_turn = 1;
        df_doubt_made_up(table, track, sample, made_up != 0);
    }
    return table->uses_speed ? df_doubt_speed(watch, track, sample) : 0u;
}

/* One track takes one sample. Returns those of DF_SETTLING, DF_MISMATCH and DF_UNOBSERVABLE that hold. */
static inline unsigned df_follow(const df_table *table, df_track *track, const df_sample *sample, unsigned causes)
{
    const df_watch *watch = &table->watch;
    unsigned status = 0, steps = track->primed != DF_EMPTY;
    /* One angle gives no speed, so the first step takes its speed from the second. */
    if (track->primed == DF_ONE_ANGLE) track->last.speed = track->speed.at_block_start = sample->speed;
    if (steps) {
        if (watch->is_on) status = df_judge(table, track, sample, causes);
        df_step(table, track, sample);
    } else {
        df_prime(table, track, sample);
    }
    track->primed = !steps && watch->speed_from_angle && table->uses_speed ? DF_ONE_ANGLE : DF_RUNNING;
    df_remember(table, track, sample, steps);
    if (!watch->is_on) return 0;
    if (track->doubt.origin != DF_KNOWN) df_doubt_origin(watch, track, sample->current, causes & DF_INPUT_REPLACED);
    return status | df_flags_of(track);
}

/* The spare track passes over a suspect sample, as over one that is missing. */
static inline unsigned df_pass_over(const df_table *table, df_track *spare, const df_sample *sample, unsigned causes)
{
    df_sample held = *sample;
    if (spare->primed != DF_EMPTY) {
        held.current = df_turned(table, spare->last.current, spare->last.speed);
        held.voltage = df_turned(table, spare->last.voltage, spare->last.speed);
        if (causes & DF_SPEED_LIMITED) held.speed = spare->last.speed;
    }
    return df_follow(table, spare, &held, causes);
}

/* After the estimate has taken a suspect sample. Returns the flags of its row. */
static inline unsigned df_follow_suspect(const df_table *table, df_state *state, const df_sample *sample,
                                         unsigned status)
{
    const df_watch *watch = &table->watch;
    if (!(status & DF_SPEED_LIMITED)) status |= DF_IMPOSSIBLE;
    if (state->suspects <= DF_SPIKE) return status | df_pass_over(table, &state->spare, sample, status);
    state->suspects = 0;  /* it lasts, and either side of it may be the false one */
    state->now.doubt.is_misled = 1;
    df_doubt_all(watch, &state->now, df_max(df_held_flux(watch, sample->current), df_size(state->spare.flux.value))
                                     + df_held_flux(watch, state->spare.last.current));
    return status | DF_SETTLING;
}

/* Take any sample k and leave the estimate at t_k in state->now.flux.value. Mends an unusable sample in place, and
 * returns the row's status. `causes` are the flags that the caller knows of, such as DF_BRIDGED.
 *
 * An impossible sample may be a spike, or the start of a lasting step. So the estimate takes it, while a spare one
 * passes over it. If the samples come back to the spare within DF_SPIKE steps, it becomes the estimate. */
DF_APART unsigned df_update_with(const df_table *table, df_state *state, df_sample *sample, unsigned causes)
{
    const df_watch *watch = &table->watch;
    unsigned status = causes | df_guard(table, &state->now.last, sample), verdict;
    const df_track *sound = state->suspects ? &state->spare : &state->now;
    int is_suspect = watch->is_on && (status & DF_SPEED_LIMITED || df_is_impossible(table, sound, sample));
    if (is_suspect && !state->suspects) state->spare = state->now;
    if (!is_suspect && state->suspects) state->now = state->spare;
    state->suspects = is_suspect ? state->suspects + 1 : 0;
    verdict = df_follow(table, &state->now, sample, status);
    status |= is_suspect ? df_follow_suspect(table, state, sample, status) : verdict;
    state->now.was_settling = state->spare.was_settling = (status & DF_SETTLING) != 0;
    return status;
}

/* Whether no earlier event is still being followed. */
static inline int df_is_calm(const df_state *state)
{
    const df_track *track = &state->now;
    return track->primed == DF_RUNNING && track->doubt.origin == DF_KNOWN && !df_bits(track->doubt.first_held)
        && !(state->suspects | track->doubt.made_up);
}

/* Whether there is nothing to mend, to undo or to doubt but the speed, as for nearly every sample. */
static inline int df_is_routine(const df_table *table, const df_state *state, const df_sample *sample)
{
    return table->watch.is_on && df_is_calm(state) && !df_needs_guard(table, sample)
        && !df_is_impossible(table, &state->now, sample);
}

/* What is left of df_update_with for such a sample is this, df_step and df_end_routine. Each returns its flags. */
static inline unsigned df_begin_routine(const df_table *table, df_track *track, const df_sample *sample)
{
    if (track->doubt.bound > 0.0f) df_fade(&table->watch, &track->doubt, track->last.speed);
    return table->uses_speed ? df_doubt_speed(&table->watch, track, sample) : 0u;
}

static inline unsigned df_end_routine(const df_table *table, df_state *state, const df_sample *sample, unsigned status)
{
    df_remember(table, &state->now, sample, 1);
    status |= df_flags_of(&state->now);
    state->now.was_settling = state->spare.was_settling = (status & DF_SETTLING) != 0;
    return status;
}

static inline unsigned df_update_routinely(const df_table *table, df_state *state, const df_sample *sample)
{
    unsigned status = df_begin_routine(table, &state->now, sample);
    df_step(table, &state->now, sample);
    return df_end_routine(table, state, sample, status);
}

/* The same as df_update_with and no causes, but quicker. */
static inline unsigned df_update(const df_table *table, df_state *state, df_sample *sample)
{
    df_sample copy;  /* which can stay in registers */
    copy.current = df_make(sample->current.re, sample->current.im);
    copy.voltage = df_make(sample->voltage.re, sample->voltage.im);
    copy.speed = sample->speed;
    if (df_is_routine(table, state, &copy)) return df_update_routinely(table, state, &copy);
    return df_update_with(table, state, sample, 0);
}

#endif
