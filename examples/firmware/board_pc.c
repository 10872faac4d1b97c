/* A PC as the board. Its UART is stdout, and its machine carries 6 A at 50 Hz and 1455 rpm, for two seconds. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#define PERIOD 500e-6 /* s */
#define SAMPLES 4000
#define TURN 6.283185307179586

static void (*interrupt)(measurement);

void board_start(void (*on_sample)(measurement))
{
#ifdef _WIN32
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    interrupt = on_sample;
}

void board_write(const unsigned char *bytes, size_t count)
{
    fwrite(bytes, 1, count, stdout);
}

void board_idle(void)
{
    static int sample;
    double t = sample * PERIOD, amplitude = 6 * fmin(t / 0.2, 1), angle = TURN * 50 * t;
    measurement values = {(float)(amplitude * cos(angle)), (float)(amplitude * cos(angle - TURN / 3)), 1455.0f};

    if (sample++ == SAMPLES)
        exit(0);
    interrupt(values);
}
