#pragma GCC diagnostic error "-Wdouble-promotion"

#include "df_block.h"

#define BLOCK DF_FLUSH_EVERY
#define LINE 16 /* floats in a cache line */
#define STRIP 8 /* steps: one vector of coefficients */

typedef float pair __attribute__((vector_size(8)));

/* For the real and the imaginary part side by side, with the signs of a product by j already in. */
typedef struct {
    float re[2 * BLOCK], high[2 * BLOCK], low[2 * BLOCK], forcing[2 * BLOCK];
    int32_t unusable[STRIP];
} steps;

DF_INLINE void take_given(const df_rows *rows, size_t first, size_t count)
{
    if (!rows->given[0]) return;
    float *copies[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    for (int k = 0; k < 3; k++) __builtin_memcpy(copies[k] + first, rows->given[k] + first, count * sizeof(float));
}

/* One cache line of each array. Past their ends, a prefetch does nothing. */
DF_INLINE void prefetch(const df_rows *rows, size_t row)
{
    const float *arrays[] = {rows->i_alpha, rows->i_beta, rows->omega_m, rows->psi_alpha, rows->psi_beta,
                             rows->given[0], rows->given[1], rows->given[2]};
    for (int k = 0; k < (rows->given[0] ? 8 : 5); k++)
        __builtin_prefetch((const void *)((uintptr_t)arrays[k] + row * sizeof(float)));
}

static unsigned run_stepwise(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    unsigned raised = 0;
    take_given(rows, first, end - first);
    for (size_t k = first; k < end; k++) {
        df_sample sample = {{rows->i_alpha[k], rows->i_beta[k]}, rows->omega_m[k], {0.0f, 0.0f}};
        if (rows->u_alpha) sample.voltage = df_make(rows->u_alpha[k], rows->u_beta[k]);
        unsigned status = df_update(table, state, &sample);
        rows->i_alpha[k] = sample.current.re;
        rows->i_beta[k] = sample.current.im;
        rows->omega_m[k] = sample.speed;
        if (rows->u_alpha) {
            rows->u_alpha[k] = sample.voltage.re;
            rows->u_beta[k] = sample.voltage.im;
        }
        rows->psi_alpha[k] = state->flux.value.re;
        rows->psi_beta[k] = state->flux.value.im;
        rows->status[k] |= (uint16_t)status;
        raised |= status;
    }
    return raised;
}

DF_INLINE int32_t bits_of(float value)
{
    int32_t bits;
    __builtin_memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* Negative if df_guard would change this input. Minus zero counts, since the guard makes it plus zero. */
DF_INLINE int32_t needs_guard(float value, float limit)
{
    int32_t size = bits_of(value) & INT32_MAX; /* sizes order as their bits do, with NaN above all */
    return (bits_of(limit) - size) | (bits_of(value) ? size - bits_of(DF_TINY_INPUT) : 0);
}

/* The coefficients do not depend on the state, so the compiler vectorises this loop. */
DF_INLINE void prepare(const df_table *restrict table, const float *const *inputs, size_t first, size_t at,
                       steps *restrict out)
{
    const float *re = inputs[0] + first + at - 1, *im = inputs[1] + first + at - 1, *speed = inputs[2] + first + at - 1;
#pragma GCC unroll 1
    for (size_t k = 0; k < STRIP; k++) {
        float x = df_step_speed(table, speed[k], speed[k + 1]);
        df_turn d = df_turn_at(table, x);
        df_complex forcing = df_forcing(df_evaluate(&table->flux_from_current, x),
                                        df_evaluate(&table->flux_from_next_current, x),
                                        df_make(re[k], im[k]), df_make(re[k + 1], im[k + 1]));
        size_t place = 2 * (at + k);
        out->re[place] = out->re[place + 1] = d.re;
        out->high[place] = -d.im_high;
        out->high[place + 1] = d.im_high;
        out->low[place] = -d.im_low;
        out->low[place + 1] = d.im_low;
        out->forcing[place] = forcing.re;
        out->forcing[place + 1] = forcing.im;
        out->unusable[k] |= needs_guard(re[k + 1], DF_HUGE_INPUT) | needs_guard(im[k + 1], DF_HUGE_INPUT)
                          | needs_guard(speed[k + 1], table->speed_limit);
    }
}

DF_INLINE pair load_pair(const float *parts) { return (pair){parts[0], parts[1]}; }
DF_INLINE pair to_pair(df_complex z) { return (pair){z.re, z.im}; }
DF_INLINE pair swapped(pair z) { return (pair){z[1], z[0]}; }
DF_INLINE df_complex to_complex(pair z) { return df_make(z[0], z[1]); }

/* df_advance over one block, on both parts at once. Each step waits on the last, which leaves the processor idle
 * enough to prepare the block at `upcoming` meanwhile. */
DF_INLINE void advance(const df_table *table, df_sum *sum, const df_rows *rows, size_t first, const steps *restrict now,
                       size_t upcoming, steps *restrict next)
{
    const float *inputs[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    pair value = to_pair(sum->value), carry = to_pair(sum->carry), next_carry = to_pair(sum->next_carry);
    pair low_turn = to_pair(sum->low_turn), values[BLOCK];
    for (size_t at = 0; at < BLOCK; at += STRIP) {
        if (at % LINE == 0) prefetch(rows, upcoming + BLOCK + at);
        prepare(table, inputs, upcoming, at, next);
        for (size_t k = at; k < at + STRIP; k++) {
            pair before = value, turn = load_pair(now->high + 2 * k) * swapped(value), turned = value + turn;
            pair rest = load_pair(now->re + 2 * k) * value + ((load_pair(now->forcing + 2 * k) + carry) + low_turn);
            values[k] = value = turned + rest;
            low_turn = load_pair(now->low + 2 * k) * swapped(turned);
            carry = next_carry;
            next_carry = (turn - (value - before)) + rest;
        }
    }
    float *restrict psi_alpha = rows->psi_alpha + first, *restrict psi_beta = rows->psi_beta + first;
    const float *parts = (const float *)values;
    for (size_t k = 0; k < BLOCK; k++) {
        psi_alpha[k] = parts[2 * k];
        psi_beta[k] = parts[2 * k + 1];
    }
    *sum = (df_sum){to_complex(value), to_complex(carry), to_complex(next_carry), to_complex(low_turn)};
}

/* Needs row first - 1 to be the state's last sample, and the state to have just been flushed. */
DF_INLINE unsigned run_blocks(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    const float *inputs[] = {rows->i_alpha, rows->i_beta, rows->omega_m};
    unsigned raised = 0;
    steps blocks[2] __attribute__((aligned(64))), *now = blocks, *next = blocks + 1, *spare;
    for (int is_prepared = 0; first < end; first += BLOCK, spare = now, now = next, next = spare) {
        size_t last = first + BLOCK - 1, upcoming = last + 1 < end ? last + 1 : first;
        int32_t unusable = 0;
        if (!is_prepared) {
            take_given(rows, first, BLOCK);
            __builtin_memset(now->unusable, 0, sizeof now->unusable);
            for (size_t at = 0; at < BLOCK; at += STRIP) prepare(table, inputs, first, at, now);
        }
        for (size_t k = 0; k < STRIP; k++) unusable |= now->unusable[k];
        if (!(is_prepared = unusable >= 0)) {
            raised |= run_stepwise(table, state, rows, first, first + BLOCK);
            continue;
        }
        take_given(rows, upcoming, BLOCK);
        __builtin_memset(next->unusable, 0, sizeof next->unusable);
        advance(table, &state->flux, rows, first, now, upcoming, next);
        df_count_steps(state, BLOCK);
        rows->psi_alpha[last] = state->flux.value.re;
        rows->psi_beta[last] = state->flux.value.im;
        state->last.current = df_make(rows->i_alpha[last], rows->i_beta[last]);
        state->last.speed = rows->omega_m[last];
    }
    return raised;
}

DF_FOR_EACH_PATH(runners, unsigned, run_blocks,
                 (const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end),
                 (table, state, rows, first, end));

unsigned df_run(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end, int path)
{
    size_t aligned = first + (BLOCK - state->steps) + !state->primed;
    if (path == DF_PATH_STEPWISE || table->kind != DF_CURRENT_MODEL || aligned + BLOCK > end)
        return run_stepwise(table, state, rows, first, end);
    size_t tail = end - (end - aligned) % BLOCK;
    unsigned raised = run_stepwise(table, state, rows, first, aligned);
    /* AVX-512 lowers the clock by more than it saves here: the recurrence is two floats wide. */
    raised |= runners[(path < DF_PATH_AVX2 ? path : DF_PATH_AVX2) - DF_PATH_BASELINE](table, state, rows, aligned, tail);
    return raised | run_stepwise(table, state, rows, tail, end);
}
