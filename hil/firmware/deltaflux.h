/* The deltaflux firmware kit. Add deltaflux.c to your build, with -ffp-contract=off and without -ffast-math.
 *
 *     static df_state state;
 *     deltaflux_start(&state);                            once
 *     status = deltaflux_step(&state, &sample);           every DELTAFLUX_PERIOD seconds
 *     flux = deltaflux_flux(&state);
 *
 * Wire bytes are held one to a uint_least8_t, so a 16-bit char is fine.
 */
#ifndef DELTAFLUX_H
#define DELTAFLUX_H

#include <stdint.h>

#include "deltaflux_config.h"
#include "df_kernel.h"

#ifdef __cplusplus
extern "C" {
#endif

void deltaflux_start(df_state *state);

/* Takes stator current (A), mechanical speed (rad/s) and, for an observer with feedback, voltage (V).
 * The sensorless kind ignores the speed.
 * Returns the status flags, as the host gives them: control on the flux only if that is 0. */
unsigned deltaflux_step(df_state *state, df_sample *sample);

/* For an inverter with dead time: the DC bus's voltage, for the steps from now on. Without it, the config's is used. */
void deltaflux_set_dc_voltage(df_state *state, float volts);

/* At the last sample, in N m. */
float deltaflux_torque(const df_state *state);

/* One of the kind's own values, such as DELTAFLUX_OMEGA_M_ESTIMATE; deltaflux_config.h lists them. */
float deltaflux_output(const df_state *state, int which);

/* The rotor flux at the last sample, in Wb. */
df_complex deltaflux_flux(const df_state *state);

#ifdef DELTAFLUX_CHANNELS
#define DELTAFLUX_MEMBER(name, type, scale, offset) float name;
typedef struct { DELTAFLUX_CHANNELS(DELTAFLUX_MEMBER) } deltaflux_signals;

/* Count up by one for each sample, sent or not. Integer channels round and saturate. */
void deltaflux_encode(uint_least8_t frame[DELTAFLUX_FRAME_OCTETS], uint_least16_t counter,
                      const deltaflux_signals *signals);
#endif

#define DELTAFLUX_REPLY_OCTETS 18

typedef struct {
    uint_least16_t counter; /* of the frame that it answers */
    df_complex flux;
    uint_least16_t status;  /* DF_ flags: control on the flux only if this is 0 */
} deltaflux_reply;

/* Starts as all zeros. */
typedef struct {
    uint_least8_t octets[DELTAFLUX_REPLY_OCTETS];
    int filled;
} deltaflux_decoder;

/* Give it each received octet. Returns 1 when that completes a sound reply. */
int deltaflux_decode(deltaflux_decoder *decoder, uint_least8_t octet, deltaflux_reply *reply);

/* In deltaflux_selftest.c. Returns 0 if this build gives the host's bits; else 1 for the observer, 2 for the
 * encoder, 3 for the decoder. */
int deltaflux_selftest(void);

typedef union { float value; uint32_t bits; } deltaflux_word;

#ifdef __cplusplus
}
#endif

#endif
