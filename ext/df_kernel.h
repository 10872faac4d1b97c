/* The deltaflux observer step: float32, delta form, compensated.
 *
 * The host and the firmware compile this same file and get the same bits, provided that the
 * compiler rounds every operation to float32: use -ffp-contract=off, and never -ffast-math.
 * C99; no heap, no library call.
 *
 * Vectors are complex, in stator coordinates. `x` is the speed over the step, scaled to |x| <= 1.
 */
#ifndef DF_KERNEL_H
#define DF_KERNEL_H

#ifdef __FAST_MATH__
#error "-ffast-math removes the compensated summation: build the deltaflux kernel without it"
#endif

#define DF_TERMS 5           /* per polynomial */
#define DF_NODES 64          /* most speeds in a gain schedule */
#define DF_VOLTAGES 8        /* voltage samples kept for the delay */
#define DF_FLUSH_EVERY 64u   /* steps between looks for a state that is decaying to subnormals */
#define DF_TINY_STATE 1e-15f
#define DF_TINY_INPUT 1e-9f  /* smaller inputs count as zero, so no product is subnormal */
#define DF_HUGE_INPUT 1e9f   /* larger inputs are as unusable as infinity */

enum { DF_CURRENT_MODEL, DF_REDUCED_ORDER, DF_FULL_ORDER };
enum { DF_BRIDGED = 1, DF_SETTLING = 2, DF_SPEED_LIMITED = 4, DF_INPUT_REPLACED = 8, DF_RESUMED = 16 };

typedef struct { float re, im; } df_complex;

/* A coefficient as a function of speed: re(x^2) + j x im(x^2). */
typedef struct { float re[DF_TERMS], im[DF_TERMS]; } df_poly;

typedef struct {
    int kind;
    float speed_limit;             /* mechanical rad/s */
    float weight_old, weight_new;  /* x = weight_old omega[k] + weight_new omega[k+1] */
    float lead_re, lead_im;        /* D = lead_re x^2 + j lead_im x + flux_from_flux; 8 and 16 bits wide */
    /* Each gives one step's increment of its first word per unit of its last. */
    df_poly flux_from_flux, flux_from_current, flux_from_next_current, flux_from_voltage;
    df_poly current_from_flux, current_from_current, current_from_voltage;
    float error_pole[DF_TERMS];    /* reduced order: z - 1, a polynomial in |x| */
    int voltage_lag;               /* the step's voltage lies between this many samples back and one more */
    float voltage_fraction;
    int nodes;                     /* full order: gains at node[] = x >= 0, linear in between */
    float node[DF_NODES];
    df_complex current_gain[DF_NODES], flux_gain[DF_NODES];
} df_table;

/* A running sum that loses nothing. Its rounding error is added back two steps later, and the turn by the pole's
 * low part one step later: any sooner, and each step would wait longer on the last. */
typedef struct { df_complex value, carry, next_carry, low_turn; } df_sum;

typedef struct {
    df_complex current;  /* A */
    float speed;         /* mechanical rad/s */
    df_complex voltage;  /* V; the current model ignores it */
} df_sample;

typedef struct {
    df_sum flux;     /* Wb: flux.value is the estimate */
    df_sum current;  /* A: full order only */
    df_sample last;
    df_complex voltages[DF_VOLTAGES];  /* newest first */
    unsigned steps;
    int primed;
} df_state;

/* The pole minus one. Its imaginary part is a sum of two floats: with one, its rounding would
 * act as a slip and cost 6e-5 of the flux at 3000 rpm. */
typedef struct { float re, im_high, im_low; } df_turn;

static inline float df_abs(float v)
{
#ifdef __GNUC__
    return __builtin_fabsf(v);
#else
    return v < 0.0f ? -v : v;
#endif
}

static inline df_complex df_make(float re, float im) { df_complex z; z.re = re; z.im = im; return z; }
static inline df_complex df_add(df_complex a, df_complex b) { return df_make(a.re + b.re, a.im + b.im); }
static inline df_complex df_sub(df_complex a, df_complex b) { return df_make(a.re - b.re, a.im - b.im); }

static inline df_complex df_mul(df_complex a, df_complex b)
{
    return df_make(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}

static inline df_complex df_div(df_complex a, df_complex b)
{
    float norm = b.re * b.re + b.im * b.im;
    return df_make((a.re * b.re + a.im * b.im) / norm, (a.im * b.re - a.re * b.im) / norm);
}

static inline df_complex df_between(df_complex a, df_complex b, float fraction)
{
    return df_make(a.re + fraction * (b.re - a.re), a.im + fraction * (b.im - a.im));
}

static inline float df_horner(const float *c, float v)
{
    return c[0] + v * (c[1] + v * (c[2] + v * (c[3] + v * c[4])));
}

static inline df_complex df_evaluate(const df_poly *p, float x)
{
    return df_make(df_horner(p->re, x * x), x * df_horner(p->im, x * x));
}

static inline float df_step_speed(const df_table *table, float old_speed, float new_speed)
{
    return table->weight_old * old_speed + table->weight_new * new_speed;
}

static inline df_turn df_turn_from(float lead_re, float lead_im, df_complex rest, float x)
{
    /* Veltkamp's split leaves 8 bits in `high`, so its products with the leads are exact. */
    float spread = 65537.0f * x, high = spread - (spread - x), low = x - high;
    float exact = lead_im * high, small = lead_im * low + rest.im;
    df_turn d;
    d.re = lead_re * (high * high) + (lead_re * (low * (x + high)) + rest.re);
    d.im_high = exact + small;
    d.im_low = small - (d.im_high - exact);
    return d;
}

static inline df_turn df_turn_at(const df_table *table, float x)
{
    return df_turn_from(table->lead_re, table->lead_im, df_evaluate(&table->flux_from_flux, x), x);
}

static inline df_complex df_rounded(df_turn d) { return df_make(d.re, d.im_high); }

static inline df_complex df_forcing(df_complex g0, df_complex g1, df_complex old_current, df_complex new_current)
{
    return df_add(df_mul(g0, old_current), df_mul(g1, new_current));
}

/* j b z */
static inline df_complex df_quarter_turn(df_complex z, float b) { return df_make(-b * z.im, b * z.re); }

/* sum += D sum + forcing */
static inline df_sum df_advance(df_sum sum, df_turn d, df_complex forcing)
{
    df_complex v = sum.value, turn = df_quarter_turn(v, d.im_high), turned = df_add(v, turn);
    df_complex rest = df_add(df_make(d.re * v.re, d.re * v.im), df_add(df_add(forcing, sum.carry), sum.low_turn));
    sum.value = df_add(turned, rest);
    sum.low_turn = df_quarter_turn(turned, d.im_low);
    sum.carry = sum.next_carry;
    sum.next_carry = df_add(df_sub(turn, df_sub(sum.value, v)), rest);
    return sum;
}

static inline df_complex df_zero_below(df_complex z, df_complex size, float tiny)
{
    return df_make(df_abs(size.re) < tiny ? 0.0f : z.re, df_abs(size.im) < tiny ? 0.0f : z.im);
}

static inline df_sum df_flush(df_sum sum)
{
    sum.carry = df_zero_below(sum.carry, sum.value, DF_TINY_STATE);
    sum.next_carry = df_zero_below(sum.next_carry, sum.value, DF_TINY_STATE);
    sum.low_turn = df_zero_below(sum.low_turn, sum.value, DF_TINY_STATE);
    sum.value = df_zero_below(sum.value, sum.value, DF_TINY_STATE);
    return sum;
}

static inline void df_count_steps(df_state *state, unsigned steps)
{
    state->steps += steps;
    if (state->steps == DF_FLUSH_EVERY) {
        state->steps = 0;
        state->flux = df_flush(state->flux);
        state->current = df_flush(state->current);
    }
}

/* Forget everything. The next sample is row 0, and its estimate is `flux`. */
static inline void df_start(df_state *state, df_complex flux)
{
    df_complex zero = df_make(0.0f, 0.0f);
    int k;
    state->flux.value = flux;
    state->flux.carry = state->flux.next_carry = state->flux.low_turn = zero;
    state->current.value = state->current.carry = state->current.next_carry = state->current.low_turn = zero;
    state->last.current = state->last.voltage = zero;
    state->last.speed = 0.0f;
    for (k = 0; k < DF_VOLTAGES; k++) state->voltages[k] = zero;
    state->steps = 0;
    state->primed = 0;
}

/* An unusable vector is replaced by the last one, turned with the rotor. */
static inline unsigned df_guard_vector(const df_table *table, df_complex *v, df_complex last, float last_speed)
{
    unsigned status = 0;
    if (!(df_abs(v->re) <= DF_HUGE_INPUT && df_abs(v->im) <= DF_HUGE_INPUT)) {
        df_turn d = df_turn_at(table, df_step_speed(table, last_speed, last_speed));
        *v = df_add(last, df_mul(df_rounded(d), last));
        if (!(df_abs(v->re) <= DF_HUGE_INPUT && df_abs(v->im) <= DF_HUGE_INPUT)) *v = last;
        status = DF_INPUT_REPLACED;
    }
    *v = df_zero_below(*v, *v, DF_TINY_INPUT);
    return status;
}

static inline unsigned df_guard(const df_table *table, const df_sample *last, df_sample *sample)
{
    unsigned status = df_guard_vector(table, &sample->current, last->current, last->speed);
    float size = df_abs(sample->speed);
    if (table->kind != DF_CURRENT_MODEL)
        status |= df_guard_vector(table, &sample->voltage, last->voltage, last->speed);
    if (!(size <= DF_HUGE_INPUT)) {
        sample->speed = last->speed;
        status |= DF_INPUT_REPLACED;
    } else if (size > table->speed_limit) {
        sample->speed = sample->speed < 0.0f ? -table->speed_limit : table->speed_limit;
        status |= DF_SPEED_LIMITED;
    } else if (size < DF_TINY_INPUT) {
        sample->speed = 0.0f;
    }
    return status;
}

static inline df_complex df_step_voltage(const df_table *table, df_state *state, df_complex newest)
{
    int k;
    for (k = DF_VOLTAGES - 1; k > 0; k--) state->voltages[k] = state->voltages[k - 1];
    state->voltages[0] = newest;
    return df_between(state->voltages[table->voltage_lag], state->voltages[table->voltage_lag + 1],
                      table->voltage_fraction);
}

static inline df_complex df_scheduled(const df_complex *gains, int below, float fraction, float x)
{
    df_complex gain = df_between(gains[below], gains[below + 1], fraction);
    return df_make(gain.re, x < 0.0f ? -gain.im : gain.im);
}

/* The gain that puts the reduced-order observer's error pole at z. */
static inline df_complex df_reduced_gain(const df_table *table, df_turn d, df_complex coupling, float x)
{
    return df_div(df_sub(df_rounded(d), df_make(df_horner(table->error_pole, df_abs(x)), 0.0f)), coupling);
}

/* What feedback and voltage add to the flux in this step. Advances the full-order current too. */
static inline df_complex df_feedback(const df_table *table, df_state *state, const df_sample *sample,
                                     float x, df_turn d)
{
    df_complex u = df_step_voltage(table, state, sample->voltage);
    df_complex i = table->kind == DF_FULL_ORDER ? state->current.value : state->last.current;
    df_complex coupling = df_evaluate(&table->current_from_flux, x);
    df_complex decay = df_evaluate(&table->current_from_current, x);
    df_complex to_flux = df_forcing(df_evaluate(&table->flux_from_current, x),
                                    df_evaluate(&table->flux_from_voltage, x), i, u);
    df_complex to_current = df_forcing(coupling, df_evaluate(&table->current_from_voltage, x), state->flux.value, u);
    df_complex gain, miss;
    if (table->kind == DF_REDUCED_ORDER) {
        gain = df_reduced_gain(table, d, coupling, x);
        miss = df_sub(df_sub(sample->current, i), df_add(df_mul(decay, i), to_current));
    } else {
        int below = 0, above = table->nodes - 1;
        float fraction;
        df_turn own;
        while (above - below > 1) {
            int middle = (above + below) / 2;
            if (df_abs(x) < table->node[middle]) above = middle; else below = middle;
        }
        fraction = (df_abs(x) - table->node[below]) / (table->node[above] - table->node[below]);
        gain = df_scheduled(table->flux_gain, below, fraction, x);
        miss = df_sub(state->last.current, i);
        own.re = decay.re;
        own.im_high = decay.im;
        own.im_low = 0.0f;
        to_current = df_add(to_current, df_mul(df_scheduled(table->current_gain, below, fraction, x), miss));
        state->current = df_advance(state->current, own, to_current);
    }
    return df_add(to_flux, df_mul(gain, miss));
}

/* Take sample k and leave the estimate at t_k in state->flux.value.
 * Mends an unusable sample in place and returns the status flags that say so. */
static inline unsigned df_update(const df_table *table, df_state *state, df_sample *sample)
{
    unsigned status = df_guard(table, &state->last, sample);
    if (state->primed) {
        float x = df_step_speed(table, state->last.speed, sample->speed);
        df_turn d = df_turn_at(table, x);
        df_complex forcing = table->kind == DF_CURRENT_MODEL
            ? df_forcing(df_evaluate(&table->flux_from_current, x), df_evaluate(&table->flux_from_next_current, x),
                         state->last.current, sample->current)
            : df_feedback(table, state, sample, x, d);
        state->flux = df_advance(state->flux, d, forcing);
        df_count_steps(state, 1);
    } else if (table->kind != DF_CURRENT_MODEL) {
        int k;
        for (k = 0; k < DF_VOLTAGES; k++) state->voltages[k] = sample->voltage;
        state->current.value = sample->current;
    }
    state->primed = 1;
    state->last = *sample;
    return status;
}

#endif
