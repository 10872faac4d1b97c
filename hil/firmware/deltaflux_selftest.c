/* Compares this build with vectors that the host computed. Run it once on the target, with the flags that you ship. */
#include "deltaflux.h"
#include "deltaflux_vectors.h"

static float from_bits(uint32_t bits)
{
    deltaflux_word word;
    word.bits = bits;
    return word.value;
}

static int has_bits(df_complex z, const uint32_t *bits)
{
    deltaflux_word re, im;
    re.value = z.re;
    im.value = z.im;
    return re.bits == bits[0] && im.bits == bits[1];
}

static int observer_agrees(void)
{
    df_state state;
    int k;
    deltaflux_start(&state);
    for (k = 0; k < DELTAFLUX_STEPS; k++) {
        const uint32_t *row = step_vectors[k];
        df_sample sample;
        sample.current = df_make(from_bits(row[0]), from_bits(row[1]));
        sample.speed = from_bits(row[2]);
        sample.voltage = df_make(from_bits(row[3]), from_bits(row[4]));
        deltaflux_set_dc_voltage(&state, from_bits(row[5]));
        if (deltaflux_step(&state, &sample) != row[8] || !has_bits(deltaflux_flux(&state), row + 6)) return 0;
    }
    return 1;
}

static int encoder_agrees(void)
{
#ifdef DELTAFLUX_CHANNELS
    uint_least8_t frame[DELTAFLUX_FRAME_OCTETS];
    int k, octet;
    for (k = 0; k < DELTAFLUX_FRAMES; k++) {
        deltaflux_encode(frame, (uint_least16_t)(DELTAFLUX_FIRST_COUNTER + (unsigned)k), &signal_vectors[k]);
        for (octet = 0; octet < DELTAFLUX_FRAME_OCTETS; octet++)
            if (frame[octet] != frame_vectors[k][octet]) return 0;
    }
#endif
    return 1;
}

/* The stream holds a damaged reply, half a reply and then the answer to the last step. */
static int decoder_agrees(void)
{
    deltaflux_decoder decoder = {{0}, 0};
    deltaflux_reply reply = {0, {0.0f, 0.0f}, 0};
    int k, replies = 0;
    for (k = 0; k < DELTAFLUX_STREAM_OCTETS; k++) replies += deltaflux_decode(&decoder, reply_stream[k], &reply);
    return replies == 1 && reply.counter == DELTAFLUX_FIRST_COUNTER && reply.status == DF_SETTLING
        && has_bits(reply.flux, step_vectors[DELTAFLUX_STEPS - 1] + 6);
}

int deltaflux_selftest(void)
{
    if (!observer_agrees()) return 1;
    if (!encoder_agrees()) return 2;
    return decoder_agrees() ? 0 : 3;
}
