/* A line of text for each sample, as printf.toml describes it. It needs nothing from deltaflux. */
#include <stdio.h>

#include "send.h"

/* Whole numbers, because a small C library's printf often has no %f. */
static long rounded(float value)
{
    return (long)(value < 0.0f ? value - 0.5f : value + 0.5f);
}

void send_sample(uint16_t counter, measurement values)
{
    printf("%u,%ld,%ld,%ld\n", (unsigned)counter, rounded(1000.0f * values.i_a), rounded(1000.0f * values.i_b),
           rounded(100.0f * values.speed_rpm));
}
