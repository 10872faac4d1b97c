/* The drive's end of a pty. Prints the port, waits for the host to open it, sends, and prints one line of results.
 *
 *     sender FRAMES_FILE COUNT BURST PERIOD_NS ANSWER_BYTES
 *
 * A PERIOD_NS of 0 sends as fast as the host reads, and gives frames a second. With ANSWER_BYTES it waits for that
 * many after each burst, and gives the round trip's p50, p99 and p99.9 in microseconds. */
#define _GNU_SOURCE
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { FRAME = 16, CYCLE = 65536 };

static long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static int ascending(const void *a, const void *b) { return (*(const long *)a > *(const long *)b) - (*(const long *)a < *(const long *)b); }

int main(int argc, char **argv)
{
    static char frames[2 * CYCLE * FRAME], answer[4096];
    FILE *file = argc == 6 ? fopen(argv[1], "rb") : NULL;
    if (!file || fread(frames, FRAME, CYCLE, file) != CYCLE) return 2;
    for (long k = 0; k < CYCLE * FRAME; k++) frames[CYCLE * FRAME + k] = frames[k];
    long count = atol(argv[2]), burst = atol(argv[3]), period = atol(argv[4]), expected = atol(argv[5]), trips = 0;
    long *times = calloc(count / burst + 1, sizeof *times);

    int master, slave, on = 1, off = 0;
    struct termios raw = {0};
    cfmakeraw(&raw);
    if (openpty(&master, &slave, NULL, &raw, NULL)) return 2;
    ioctl(master, TIOCPKT, &on);
    printf("%s\n", ttyname(slave));
    fflush(stdout);
    while (read(master, answer, 1) == 1 && !(answer[0] & TIOCPKT_FLUSHREAD)) {}
    ioctl(master, TIOCPKT, &off);
    prctl(PR_SET_TIMERSLACK, 1L);
    usleep(300000);
    printf("started\n");
    fflush(stdout);

    long start = now(), due = start;
    for (long sent = 0; sent < count; sent += burst) {
        if (period) {
            /* After a late answer, go on from now: a rush to catch up would not be 10 kHz. */
            due = expected && now() > due + period ? now() : due + burst * period;
            struct timespec moment = {due / 1000000000L, due % 1000000000L};
            clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &moment, NULL);
        }
        long before = now();
        if (write(master, frames + sent % CYCLE * FRAME, burst * FRAME) != burst * FRAME) return 1;
        for (long got = 0; got < expected;) got += read(master, answer, sizeof answer);
        times[trips++] = now() - before;
    }
    qsort(times, trips, sizeof *times, ascending);
    if (expected) printf("%g %g %g\n", times[trips / 2] / 1e3, times[trips * 99 / 100] / 1e3, times[trips * 999 / 1000] / 1e3);
    else printf("%g\n", 1e9 * count / (now() - start));
    fflush(stdout);
    return getchar() == 0; /* hanging up would discard what the host has not read */
}
