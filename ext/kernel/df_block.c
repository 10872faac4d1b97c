/* The current model in blocks of DF_BLOCK steps, for rows on which nothing happens. Any other row, and any other kind,
 * goes through df_update_with. Both ways leave the same bits in the rows and in the state. */
#include <string.h>

#include "df_compiler.h"

DF_NO_DOUBLES

#include "df_block.h"

#define BLOCK DF_BLOCK
#define LINE 16 /* floats in a cache line */
#define STRIP 8 /* steps: one vector of coefficients */

/* A block, ready to be stepped. */
typedef struct {
    /* For the real and the imaginary part side by side, with the signs of a product by j already in. */
    float re[2 * BLOCK], high[2 * BLOCK], low[2 * BLOCK], forcing[2 * BLOCK];
    int32_t unusable[STRIP];    /* negative if the guard has work in this block */
    int32_t speed_jump[STRIP];  /* the bits of the largest change of speed */
} prepared;

DF_INLINE void take_given(const df_rows *rows, size_t first, size_t count)
{
    if (!rows->given[0]) return;
    float *copies[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    for (int k = 0; k < 3; k++) memcpy(copies[k] + first, rows->given[k] + first, count * sizeof(float));
}

/* One cache line of each array. Past their ends, a prefetch does nothing. */
DF_INLINE void prefetch(const df_rows *rows, size_t row)
{
    const float *arrays[] = {rows->i_alpha, rows->i_beta, rows->omega_m, rows->psi_alpha, rows->psi_beta,
                             rows->given[0], rows->given[1], rows->given[2]};
    for (int k = 0; k < (rows->given[0] ? 8 : 5); k++)
        DF_PREFETCH((const void *)((uintptr_t)arrays[k] + row * sizeof(float)));
    DF_PREFETCH((const void *)((uintptr_t)rows->status + row * sizeof(uint16_t)));
}

static void run_stepwise(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    take_given(rows, first, end - first);
    for (size_t k = first; k < end; k++) {
        df_sample sample = {{rows->i_alpha[k], rows->i_beta[k]}, rows->omega_m[k], {0.0f, 0.0f}};
        if (rows->u_alpha) sample.voltage = df_make(rows->u_alpha[k], rows->u_beta[k]);
        unsigned causes = rows->status[k] | (rows->u_dc ? df_set_dc_voltage(table, state, rows->u_dc + k) : 0u);
        rows->status[k] = (uint16_t)df_update_with(table, state, &sample, causes);
        rows->i_alpha[k] = sample.current.re;
        rows->i_beta[k] = sample.current.im;
        rows->omega_m[k] = table->watch.supplies_speed ? state->now.outputs[0] : sample.speed;
        if (rows->u_alpha) {
            rows->u_alpha[k] = sample.voltage.re;
            rows->u_beta[k] = sample.voltage.im;
        }
        rows->psi_alpha[k] = state->now.flux.value.re;
        rows->psi_beta[k] = state->now.flux.value.im;
        for (int output = 0; output < table->outputs; output++) rows->outputs[output][k] = state->now.outputs[output];
    }
}

DF_INLINE int32_t bits_of(float value)
{
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* Sizes order as their bits do, with NaN above all. */
DF_INLINE int32_t size_bits(float value) { return bits_of(value) & INT32_MAX; }

/* Negative if the size is over the limit. */
DF_INLINE int32_t exceeds(float value, float limit) { return bits_of(limit) - size_bits(value); }

/* Negative if df_guard would change this input. Minus zero counts, since the guard makes it plus zero. */
DF_INLINE int32_t needs_guard(float value, float limit)
{
    return exceeds(value, limit) | (bits_of(value) ? size_bits(value) - bits_of(DF_TINY_INPUT) : 0);
}

DF_INLINE void begin_preparing(const df_rows *rows, size_t first, prepared *block)
{
    take_given(rows, first, BLOCK);
    memset(block->unusable, 0, sizeof block->unusable);
    memset(block->speed_jump, 0, sizeof block->speed_jump);
}

/* The coefficients do not depend on the state, so the compiler vectorises this loop. */
DF_INLINE void prepare_strip(const df_table *restrict table, const float *const *inputs, size_t first, size_t at,
                             prepared *restrict block)
{
    const float *re = inputs[0] + first + at - 1, *im = inputs[1] + first + at - 1, *speed = inputs[2] + first + at - 1;
    float current_jump = table->watch.is_on ? table->watch.current_jump : FLT_MAX;
    DF_DO_NOT_UNROLL
    for (size_t k = 0; k < STRIP; k++) {
        float x = df_step_speed(table, speed[k], speed[k + 1]);
        df_turn d = df_turn_at(table, x);
        df_complex forcing = df_current_model_forcing(table, x, df_make(re[k], im[k]), df_make(re[k + 1], im[k + 1]));
        size_t place = 2 * (at + k);
        int32_t speed_jump = size_bits(speed[k + 1] - speed[k]);
        block->re[place] = block->re[place + 1] = d.re;
        block->high[place] = -d.im_high;
        block->high[place + 1] = d.im_high;
        block->low[place] = -d.im_low;
        block->low[place + 1] = d.im_low;
        block->forcing[place] = forcing.re;
        block->forcing[place + 1] = forcing.im;
        block->unusable[k] |= needs_guard(re[k + 1], DF_HUGE_INPUT) | needs_guard(im[k + 1], DF_HUGE_INPUT)
                            | needs_guard(speed[k + 1], table->speed_limit)
                            | exceeds(re[k + 1] - re[k], current_jump) | exceeds(im[k + 1] - im[k], current_jump);
        block->speed_jump[k] = speed_jump > block->speed_jump[k] ? speed_jump : block->speed_jump[k];
    }
}

DF_INLINE void prepare(const df_table *table, const df_rows *rows, size_t first, prepared *block)
{
    const float *inputs[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    begin_preparing(rows, first, block);
    for (size_t at = 0; at < BLOCK; at += STRIP) prepare_strip(table, inputs, first, at, block);
}

DF_INLINE float largest_speed_jump(const prepared *block)
{
    int32_t bits = 0;
    float jump;
    for (size_t k = 0; k < STRIP; k++) bits = block->speed_jump[k] > bits ? block->speed_jump[k] : bits;
    memcpy(&jump, &bits, sizeof jump);
    return jump;
}

/* Whether the block holds no event, and none is still being followed from the block before. */
DF_INLINE int is_uneventful(const df_table *table, const df_state *state, const df_rows *rows, size_t first,
                            const prepared *block)
{
    const df_track *track = &state->now;
    int32_t unusable = 0;
    uint16_t causes = 0;
    for (size_t k = 0; k < STRIP; k++) unusable |= block->unusable[k];
    if (unusable < 0) return 0;
    if (!table->watch.is_on) return 1;
    for (size_t k = 0; k < BLOCK; k++) causes |= rows->status[first + k];
    return !(causes || state->suspects || track->doubt.made_up || track->speed.away) && track->doubt.origin == DF_KNOWN
        && track->doubt.first_held == 0.0f
        && largest_speed_jump(block) <= df_usual_jump(&table->watch, &track->speed);
}

DF_INLINE df_pair load_pair(const float *parts) { return df_pair_of(parts[0], parts[1]); }
DF_INLINE df_pair to_pair(df_complex z) { return df_pair_of(z.re, z.im); }
DF_INLINE df_pair swapped(df_pair z) { return df_pair_of(DF_PART(z, 1), DF_PART(z, 0)); }
DF_INLINE df_complex to_complex(df_pair z) { return df_make(DF_PART(z, 0), DF_PART(z, 1)); }

/* df_advance over one block, on both parts at once. Each step waits on the last, which leaves the processor idle
 * enough to prepare the block at row `upcoming` meanwhile. Returns whether the flux has diverged. */
DF_INLINE int advance(const df_table *table, df_sum *sum, const df_rows *rows, size_t first,
                      const prepared *restrict now, size_t upcoming, prepared *restrict next)
{
    const float *inputs[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    df_pair value = to_pair(sum->value), carry = to_pair(sum->carry), next_carry = to_pair(sum->next_carry);
    df_pair low_turn = to_pair(sum->low_turn), values[BLOCK];
    int32_t diverged = 0;
    begin_preparing(rows, upcoming, next);
    for (size_t at = 0; at < BLOCK; at += STRIP) {
        if (at % LINE == 0) prefetch(rows, upcoming + BLOCK + at);
        prepare_strip(table, inputs, upcoming, at, next);
        for (size_t k = at; k < at + STRIP; k++) {
            df_pair before = value, turn = df_times(load_pair(now->high + 2 * k), swapped(value));
            df_pair turned = df_plus(value, turn);
            df_pair rest = df_plus(df_times(load_pair(now->re + 2 * k), value),
                                   df_plus(df_plus(load_pair(now->forcing + 2 * k), carry), low_turn));
            values[k] = value = df_plus(turned, rest);
            low_turn = df_times(load_pair(now->low + 2 * k), swapped(turned));
            carry = next_carry;
            next_carry = df_plus(df_minus(turn, df_minus(value, before)), rest);
        }
    }
    float *restrict psi_alpha = rows->psi_alpha + first, *restrict psi_beta = rows->psi_beta + first;
    const float *parts = (const float *)values;
    for (size_t k = 0; k < BLOCK; k++) {
        psi_alpha[k] = parts[2 * k];
        psi_beta[k] = parts[2 * k + 1];
        diverged |= exceeds(parts[2 * k], DF_HUGE_FLUX) | exceeds(parts[2 * k + 1], DF_HUGE_FLUX);
    }
    *sum = (df_sum){to_complex(value), to_complex(carry), to_complex(next_carry), to_complex(low_turn)};
    return diverged < 0;
}

/* What df_speed_offset notes of a block in which no speed is doubted. */
DF_INLINE void note_speeds(df_speed_watch *watch, const float *speed, float largest_jump)
{
    watch->slope = speed[BLOCK - 1] - speed[BLOCK - 2];
    watch->peak = largest_jump;
    if (largest_jump > watch->scatter)
        for (ptrdiff_t k = 0; k < BLOCK; k++) watch->rough += df_abs(speed[k] - speed[k - 1]) > watch->scatter;
}

static void fade_and_flag(const df_watch *watch, df_doubt *doubt, const df_rows *rows, size_t first)
{
    for (size_t k = first; k < first + BLOCK; k++) {
        if (doubt->bound > 0.0f) df_fade(watch, doubt, rows->omega_m[k - 1]);
        rows->status[k] = (uint16_t)df_verdict(doubt, df_make(rows->psi_alpha[k], rows->psi_beta[k]));
    }
}

/* Leaves the state, and the block's last row, as df_follow would have. */
DF_INLINE void finish(const df_table *table, df_track *track, const df_rows *rows, size_t first, const prepared *block,
                      int has_diverged)
{
    size_t last = first + BLOCK - 1;
    if (table->watch.is_on) {
        note_speeds(&track->speed, rows->omega_m + first, largest_speed_jump(block));
        if (has_diverged || track->doubt.bound > 0.0f) fade_and_flag(&table->watch, &track->doubt, rows, first);
    }
    track->last.current = df_make(rows->i_alpha[last], rows->i_beta[last]);
    track->last.speed = rows->omega_m[last];
    track->was_settling = (rows->status[last] & DF_SETTLING) != 0;
    df_count_steps(table, track, BLOCK);
    rows->psi_alpha[last] = track->flux.value.re;
    rows->psi_beta[last] = track->flux.value.im;
}

/* Needs row first - 1 to be the state's last sample, and a whole number of blocks that start where the state's do. */
DF_INLINE void run_blocks(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    DF_ALIGNED prepared blocks[2];
    int turn = 0, is_prepared = 0;
    for (; first < end; first += BLOCK, turn = !turn) {
        prepared *now = &blocks[turn], *next = &blocks[!turn];
        size_t upcoming = first + BLOCK < end ? first + BLOCK : first;  /* at the end, any block will do */
        if (!is_prepared) prepare(table, rows, first, now);
        is_prepared = is_uneventful(table, state, rows, first, now);
        if (is_prepared) {
            int has_diverged = advance(table, &state->now.flux, rows, first, now, upcoming, next);
            finish(table, &state->now, rows, first, now, has_diverged);
        } else {
            run_stepwise(table, state, rows, first, first + BLOCK);
        }
    }
}

DF_FOR_EACH_PATH(runners, run_blocks,
                 (const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end),
                 (table, state, rows, first, end));

/* Only the linear current model's coefficients are free of the state, and only if it has no voltages to look at. */
static int has_block_path(const df_table *table)
{
    return table->kind == df_current_model_kind && !table->machine.saturates && !table->watch.compares_voltage;
}

void df_run(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end, int path)
{
    size_t aligned = first + (BLOCK - state->now.steps) + (state->now.primed == DF_EMPTY);
    if (path == DF_PATH_STEPWISE || !has_block_path(table) || aligned + BLOCK > end) {
        run_stepwise(table, state, rows, first, end);
        return;
    }
    size_t tail = end - (end - aligned) % BLOCK;
    run_stepwise(table, state, rows, first, aligned);
    /* AVX-512 lowers the clock by more than it saves here: the recurrence is two floats wide. */
    runners[(path < DF_PATH_AVX2 ? path : DF_PATH_AVX2) - DF_PATH_BASELINE](table, state, rows, aligned, tail);
    run_stepwise(table, state, rows, tail, end);
}
