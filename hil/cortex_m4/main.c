/* Streams samples to `deltaflux run`, and compares each reply with its own observer, bit for bit.
 * The emulated UART is slow, so it waits for each reply instead of keeping to the period. */
#include "board.h"
#include "deltaflux.h"

#define TIMED_STEPS 1000u

/* A stand-in for the ADC: a current that turns a little faster than a rotor that speeds up. */
static df_sample measure(unsigned step)
{
    static df_complex axis = {1.0f, 0.0f};
    df_sample sample;
    float angle;
    sample.speed = 0.06f * (float)step;
    angle = (3.0f * sample.speed + 2.0f) * DELTAFLUX_PERIOD;
    axis = df_div(df_mul(axis, df_make(1.0f, 0.5f * angle)), df_make(1.0f, -0.5f * angle));
    sample.current = df_mul(axis, df_make(200.0f, 0.0f));
    sample.voltage = df_mul(axis, df_make(1.5f, 2.0f * sample.speed));
    return sample;
}

static void send(unsigned step, const df_sample *sample)
{
    uint_least8_t frame[DELTAFLUX_FRAME_OCTETS];
    deltaflux_signals signals = {.i_alpha = sample->current.re, .i_beta = sample->current.im, .omega_m = sample->speed,
                                 .u_alpha = sample->voltage.re, .u_beta = sample->voltage.im};
    deltaflux_encode(frame, (uint_least16_t)step, &signals);
    for (int k = 0; k < DELTAFLUX_FRAME_OCTETS; k++) uart_put(frame[k]);
}

static int await_reply(unsigned step, deltaflux_reply *reply)
{
    static deltaflux_decoder decoder;
    for (int octet = uart_get(); octet >= 0; octet = uart_get())
        if (deltaflux_decode(&decoder, (uint_least8_t)octet, reply) && reply->counter == step) return 1;
    return 0;
}

static int same_bits(df_complex a, df_complex b)
{
    deltaflux_word words[4] = {{a.re}, {b.re}, {a.im}, {b.im}};
    return words[0].bits == words[1].bits && words[2].bits == words[3].bits;
}

static uint32_t instructions_per_step(void)
{
    df_state state;
    df_sample sample = {{150.0f, -80.0f}, 100.0f, {30.0f, 200.0f}};
    deltaflux_start(&state);
    instructions_since();
    for (unsigned k = 0; k < TIMED_STEPS; k++) deltaflux_step(&state, &sample);
    return instructions_since() / TIMED_STEPS;
}

int main(void)
{
    static df_state state;
    deltaflux_reply reply;
    df_sample sample;
    unsigned equal = 0;
    if (deltaflux_selftest() != 0) {
        say("self-test FAILED\n");
        return 1;
    }
    say("self-test passed; instructions per step: ");
    say_number(instructions_per_step());
    say("\n");

    deltaflux_start(&state);
    for (unsigned step = 0; step < STEPS; step++) {
        sample = measure(step);
        do send(step, &sample); while (!await_reply(step, &reply)); /* the host drops repeats */
        deltaflux_step(&state, &sample);
        equal += (unsigned)same_bits(reply.flux, deltaflux_flux(&state));
    }
    /* One more frame lets the host end its run without its hang-up costing us a reply. */
    send(STEPS, &sample);
    await_reply(STEPS, &reply);

    say_number(equal);
    say(" of ");
    say_number(STEPS);
    say(" steps equal the host's\n");
    return equal != STEPS;
}
