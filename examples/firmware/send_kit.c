/* A native frame for each sample: shorter than a line of text, and with a checksum. The kit is made from kit.toml. */
#include "deltaflux.h"
#include "send.h"

void send_sample(uint16_t counter, measurement values)
{
    deltaflux_signals signals = {.i_a = values.i_a, .i_b = values.i_b, .speed_rpm = values.speed_rpm};
    uint_least8_t frame[DELTAFLUX_FRAME_OCTETS];

    deltaflux_encode(frame, counter, &signals);
    board_write(frame, DELTAFLUX_FRAME_OCTETS);
}
