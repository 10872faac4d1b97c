/* What the kernel is told (the table), what it is given (a sample) and what it remembers (the state).
 *
 * Vectors are complex, in stator coordinates. `x` is the speed over the step, scaled to |x| <= 1.
 */
#ifndef DF_MODEL_H
#define DF_MODEL_H

#include "df_arithmetic.h"

#define DF_NODES 64     /* most speeds in a gain schedule */
#define DF_COLUMNS 8    /* room for coefficients: one vector */
#define DF_VOLTAGES 8   /* voltage samples kept for the delay */
#define DF_OUTPUTS 4    /* most values that a kind gives beside the flux */
#define DF_CURVE 128    /* points of the saturation curve */
#define DF_KEPT 2       /* of a track's own numbers, the first so many outlast a gap */
#define DF_OWN 12       /* numbers that a kind can keep for itself in the table and the track; its header names them */
#define DF_BLOCK 64u    /* steps between two rounds of housekeeping */
#define DF_SPIKE 4      /* samples: an impossible value that lasts longer is not undone */

/* The bits of a status. Python takes them from this list. */
#define DF_FLAGS(X) \
    X(BRIDGED, 1) X(SETTLING, 2) X(SPEED_LIMITED, 4) X(INPUT_REPLACED, 8) X(RESUMED, 16) \
    X(MISMATCH, 32) X(UNOBSERVABLE, 64) X(IMPOSSIBLE, 128) X(PAUSED, 256)
#define DF_FLAG_VALUE(name, bit) DF_##name = bit,
enum { DF_FLAGS(DF_FLAG_VALUE) DF_NO_FLAG = 0 };

/* The coefficients of a step. Each gives the increment of its first word per unit of its last. Python takes their order
 * from this list. */
#define DF_COEFFICIENTS(X) \
    X(flux_from_flux) X(current_from_flux) X(flux_from_current) X(flux_from_voltage) X(current_from_current) \
    X(current_from_voltage) X(flux_from_next_current)
#define DF_COLUMN_NUMBER(name) df_##name,
enum { DF_COEFFICIENTS(DF_COLUMN_NUMBER) };

/* Their polynomials of x, one in each column. */
typedef struct { float re[DF_TERMS][DF_COLUMNS], im[DF_TERMS][DF_COLUMNS]; } df_polys;

/* The numbers of the account of doubt. With none, as in a recording of format 1, only the input guard runs. */
typedef struct {
    int is_on;
    int speed_from_angle;   /* the speed is a difference of angles, so a gap loses no rotation */
    int supplies_speed;     /* no speed is measured, so the rows get this observer's estimate, its first output */
    long max_gap;           /* samples */
    float inductance;       /* H: flux per ampere at no load */
    float rotor_decay;      /* share of the machine's own flux that one step removes */
    float decay;            /* share of the estimate's error that one step removes at standstill */
    float decay_per_speed;  /* and more for each rad/s */
    float overshoot;        /* how far an error can grow before it decays */
    float turn_per_speed;   /* rad per step for each rad/s */
    float current_jump;     /* A: no inverter drives the current further in one step */
    float max_voltage;      /* V */
    float emf_per_speed;    /* V per Wb for each rad/s */
    float coarse_count;     /* rad/s: one count of the coarsest encoder that is expected */
    float flux_per_miss;    /* H: from a miss of the predicted current to the flux that would explain it */
    float least_kick;       /* Wb: a smaller correction by the voltage is taken for noise */
    float rate;             /* 1/s: samples in a second. With 0, nothing is flagged as a mismatch */
    int compares_voltage;   /* the current model looks at the voltages, if it is given any */
    float misfit_smoothing; /* share of a new residual in the smoothed one */
    float loss_across;      /* V/Wb: a residual that the inverter's unknown loss explains, across the current */
    float loss_along;       /* and along it */
    float sure_speed;       /* rad/s: above this, that loss moves the flux little */
    float least_voltage;    /* V */
} df_watch;

/* What the corrections for saturation and the inverter need. */
typedef struct {
    float coupling, leakage;       /* g, and L_sigma in H */
    float stator_resistance;       /* ohms */
    int saturates;
    float knee_level, points;      /* v = |g psi + L_sigma i|^2, in Wb^2, is at points v / (v + knee_level) */
    float curve[DF_CURVE];         /* 1/H: has the extra magnetising current per unit of that flux */
    float per_transition_current;  /* 1/A; 0 if the inverter loses nothing */
    float dead_share;              /* of the DC voltage, lost in each phase */
    float device_drop;             /* V */
    float dc_voltage;              /* V, for where it is not measured */
} df_machine;

typedef struct {
    int kind;                      /* its place in df_kinds.h */
    int uses_speed, uses_voltage;  /* inputs that it does not use are neither guarded nor judged */
    int outputs;                   /* how many of df_track's it fills in */
    float speed_limit;             /* mechanical rad/s */
    float weight_old, weight_new;  /* x = weight_old omega[k] + weight_new omega[k+1] */
    float lead_re, lead_im;        /* D = lead_re x^2 + j lead_im x + flux_from_flux; 8 and 16 bits wide */
    df_polys polys;
    float error_pole[DF_TERMS];    /* reduced order: z - 1, a polynomial in |x| */
    int voltage_lag;               /* the step's voltage lies between this many samples back and one more */
    float voltage_fraction;
    int nodes;                     /* full order: gains at node[] = x >= 0, linear in between */
    float node[DF_NODES];
    df_complex current_gain[DF_NODES], flux_gain[DF_NODES];
    float gain_smoothing;          /* share of a new speed in each of the first two lags before the gains; 0 for none */
    float slow_smoothing;          /* and in the third */
    float own[DF_OWN];
    df_machine machine;
    df_watch watch;
} df_table;

typedef struct {
    df_complex current;  /* A */
    float speed;         /* mechanical rad/s */
    df_complex voltage;  /* V; the current model only checks itself against it */
} df_sample;

/* What has been learnt of the speed sensor. All in rad/s. */
typedef struct {
    float count;             /* its step; 0 until that is known */
    float scatter;           /* the usual size of its noise */
    float slope;             /* the last sample's change */
    float at_block_start;
    float peak, last_peak;   /* the largest change in this block, and in the one before */
    int rough;               /* changes in this block that were larger than `scatter` */
    float before_jump;       /* where the speed was, while it is `away` after a jump */
    long away;               /* samples */
} df_speed_watch;

enum { DF_KNOWN, DF_JOINING, DF_GUESSED };

typedef struct {
    int origin;              /* of the flux, until a sound sample has been seen */
    float bound, carry;      /* Wb: how far the flux can be off; and that number's rounding error */
    float first_held;        /* Wb: what the run's first current would hold, while that may yet prove to be noise */
    long made_up;            /* samples in a row that were not measured */
    float slope_before;      /* rad/s: the speed's change in the step before those */
    int has_lost_turn;       /* whether their speeds were made up too */
    int stale_voltages;      /* steps that will still use one of those */
    df_complex usual_miss;   /* Wb: the mean miss of the predicted current, turning with the rotor */
    float miss_scatter;      /* Wb: the mean distance from that */
    int misses_seen;
    int is_misled;           /* since a false sample, the miss has not yet come back to the usual */
    int spoils_current_model;  /* some of the bound is from more than a false voltage */
} df_doubt;

/* How well the voltages fit the model. */
typedef struct {
    df_complex misfit;    /* V, along and across the current; with feedback, Wb from the current model */
    float worst;          /* Wb: with feedback, the largest misfit so far, fading as the observer's error does */
    int blind;            /* steps that will still use a voltage that was not given */
    int is_contradicted, is_unobservable;
} df_fit;

enum { DF_EMPTY, DF_RUNNING, DF_ONE_ANGLE };

/* One estimate, with all that its next step needs. */
typedef struct {
    int primed;      /* one of the three above */
    unsigned steps;  /* since the last housekeeping */
    df_sum flux;     /* Wb: flux.value is the estimate */
    df_sum current;  /* A: full order only */
    df_sample last;
    df_complex voltages[DF_VOLTAGES];  /* newest first */
    float dc_voltage;                  /* V; 0 if it is not measured */
    float smooth_speed[3];             /* x after each lag */
    float last_x, jitter;              /* the last step's x, and the largest recent change of x */
    int has_smooth_speed;
    int was_settling;                  /* the last row's flag */
    float outputs[DF_OUTPUTS];
    float own[DF_OWN];
    df_doubt doubt;
    df_speed_watch speed;
    df_fit fit;
} df_track;

typedef struct {
    int suspects;    /* impossible samples in a row */
    df_track now;    /* has taken every sample */
    df_track spare;  /* has passed over the suspects */
} df_state;

static inline float df_step_speed(const df_table *table, float old_speed, float new_speed)
{
    return table->weight_old * old_speed + table->weight_new * new_speed;
}

static inline df_complex df_evaluate(const df_table *table, int column, float x)
{
    return df_poly_at(&table->polys.re[0][column], &table->polys.im[0][column], DF_COLUMNS, x);
}

/* The coefficients at one speed. */
typedef struct { float re[DF_COLUMNS], im[DF_COLUMNS]; } df_values;

static inline df_complex df_value(const df_values *values, int column)
{
    return df_make(values->re[column], values->im[column]);
}

/* At least the columns up to `last`. */
static inline void df_evaluate_all(const df_table *table, int last, float x, df_values *values)
{
    int k;
    DF_SIDE_BY_SIDE(k, last + 1, DF_COLUMNS) {
        df_complex value = df_evaluate(table, k, x);
        values->re[k] = value.re;
        values->im[k] = value.im;
    }
}

static inline df_turn df_turn_of(const df_table *table, const df_values *values, float x)
{
    return df_turn_from(table->lead_re, table->lead_im, df_value(values, df_flux_from_flux), x);
}

static inline df_turn df_turn_at(const df_table *table, float x)
{
    return df_turn_from(table->lead_re, table->lead_im, df_evaluate(table, df_flux_from_flux, x), x);
}

/* A vector one step later, if it turns with a rotor at that speed. */
static inline df_complex df_turned(const df_table *table, df_complex v, float speed)
{
    return df_add(v, df_mul(df_rounded(df_turn_at(table, df_step_speed(table, speed, speed))), v));
}

#endif
