#pragma GCC diagnostic error "-Wdouble-promotion"

#include "df_block.h"

#define BLOCK DF_FLUSH_EVERY

typedef struct { float re[BLOCK], im_high[BLOCK], im_low[BLOCK], forcing_re[BLOCK], forcing_im[BLOCK]; } steps;

static unsigned run_stepwise(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    unsigned raised = 0;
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

/* Whether df_guard would change this input. Minus zero counts, since the guard makes it plus zero. */
DF_INLINE int needs_guard(float value, float limit)
{
    uint32_t bits;
    __builtin_memcpy(&bits, &value, sizeof bits);
    return !(df_abs(value) <= limit) | ((df_abs(value) < DF_TINY_INPUT) & (bits != 0));
}

/* The coefficients do not depend on the state, so the compiler vectorises this loop. */
DF_INLINE int prepare(const df_table *restrict table, const df_rows *rows, size_t first, steps *restrict out)
{
    const float *re = rows->i_alpha + first - 1, *im = rows->i_beta + first - 1, *speed = rows->omega_m + first - 1;
    int unusable = 0;
    for (size_t k = 0; k < BLOCK; k++) {
        float x = df_step_speed(table, speed[k], speed[k + 1]);
        df_turn d = df_turn_at(table, x);
        df_complex forcing = df_forcing(df_evaluate(&table->flux_from_current, x),
                                        df_evaluate(&table->flux_from_next_current, x),
                                        df_make(re[k], im[k]), df_make(re[k + 1], im[k + 1]));
        out->re[k] = d.re;
        out->im_high[k] = d.im_high;
        out->im_low[k] = d.im_low;
        out->forcing_re[k] = forcing.re;
        out->forcing_im[k] = forcing.im;
        unusable |= needs_guard(re[k + 1], DF_HUGE_INPUT) | needs_guard(im[k + 1], DF_HUGE_INPUT)
                  | needs_guard(speed[k + 1], table->speed_limit);
    }
    return !unusable;
}

/* Needs row first - 1 to be the state's last sample, and the state to have just been flushed. */
DF_INLINE unsigned run_blocks(const df_table *table, df_state *state, const df_rows *rows, size_t first, size_t end)
{
    unsigned raised = 0;
    steps block;
    for (; first < end; first += BLOCK) {
        if (!prepare(table, rows, first, &block)) {
            raised |= run_stepwise(table, state, rows, first, first + BLOCK);
            continue;
        }
        float *psi_alpha = rows->psi_alpha + first, *psi_beta = rows->psi_beta + first;
        df_sum flux = state->flux;
        for (size_t k = 0; k < BLOCK; k++) {
            df_turn d = {block.re[k], block.im_high[k], block.im_low[k]};
            flux = df_advance(flux, d, df_make(block.forcing_re[k], block.forcing_im[k]));
            psi_alpha[k] = flux.value.re;
            psi_beta[k] = flux.value.im;
        }
        state->flux = flux;
        df_count_steps(state, BLOCK);
        psi_alpha[BLOCK - 1] = state->flux.value.re;
        psi_beta[BLOCK - 1] = state->flux.value.im;
        state->last.current = df_make(rows->i_alpha[first + BLOCK - 1], rows->i_beta[first + BLOCK - 1]);
        state->last.speed = rows->omega_m[first + BLOCK - 1];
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
    raised |= runners[path - DF_PATH_BASELINE](table, state, rows, aligned, tail);
    return raised | run_stepwise(table, state, rows, tail, end);
}
