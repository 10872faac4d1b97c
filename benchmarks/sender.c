/* The drive's end of a pty. Prints the port, waits for the host to open it, sends, and prints one line of results.
 *
 *     sender FRAMES_FILE COUNT BURST PERIOD_NS ANSWER_BYTES
 *
 * The file holds CYCLE frames, which are sent over and over. A PERIOD_NS of 0 sends as fast as the host reads. The
 * results are the frames sent, and frames a second. With ANSWER_BYTES it waits for that many after each burst, and in
 * place of the rate come the round trip's p50, p99 and p99.9 in microseconds, and the percentage of slots missed. */
#define _GNU_SOURCE
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { CYCLE = 65536, LARGEST_FRAME = 64 };

static long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static void sleep_until(long moment)
{
    struct timespec time = {moment / 1000000000L, moment % 1000000000L};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static int ascending(const void *first, const void *second)
{
    long a = *(const long *)first, b = *(const long *)second;
    return (a > b) - (a < b);
}

/* Returns the pty's master, once the host has opened the port and emptied it. */
static int wait_for_host(void)
{
    int master, slave, on = 1, off = 0;
    char event;
    struct termios raw = {0};
    cfmakeraw(&raw);
    if (openpty(&master, &slave, NULL, &raw, NULL)) exit(2);
    ioctl(master, TIOCPKT, &on);
    printf("%s\n", ttyname(slave));
    while (read(master, &event, 1) == 1 && !(event & TIOCPKT_FLUSHREAD)) {}
    ioctl(master, TIOCPKT, &off);
    usleep(300000);
    printf("started\n");
    return master;
}

int main(int argc, char **argv)
{
    static char frames[2 * CYCLE * LARGEST_FRAME], answer[4096];
    FILE *file = argc == 6 ? fopen(argv[1], "rb") : NULL;
    long frame = file ? fread(frames, CYCLE, LARGEST_FRAME, file) : 0; /* bytes */
    if (!frame) return 2;
    memcpy(frames + CYCLE * frame, frames, CYCLE * frame); /* for a burst that spans the end */
    long count = atol(argv[2]), burst = atol(argv[3]), slot = burst * atol(argv[4]), expected = atol(argv[5]);
    long *times = calloc(count / burst + 1, sizeof *times), trips = 0, missed = 0;

    setlinebuf(stdout);
    prctl(PR_SET_TIMERSLACK, 1L);
    int master = wait_for_host();
    long start = now(), due = start;
    for (long sent = 0; sent < count; sent += burst) {
        if (slot) sleep_until(due += slot);
        long before = now();
        if (slot && expected && sent) {
            /* A slot that has passed is skipped with its frames, as a drive would. The first and the last are always
             * sent, since the host counts its duration from one to the other. */
            long passed = MIN((before - due) / slot, (count - sent) / burst - 1);
            sent += passed * burst;
            missed += passed;
            due += passed * slot;
        }
        if (write(master, frames + sent % CYCLE * frame, burst * frame) != burst * frame) return 1;
        for (long got = 0; got < expected;) got += read(master, answer, sizeof answer);
        times[trips++] = now() - before;
    }
    printf("%ld ", trips * burst);
    if (expected) {
        qsort(times, trips, sizeof *times, ascending);
        printf("%g %g %g ", times[trips / 2] / 1e3, times[trips * 99 / 100] / 1e3, times[trips * 999 / 1000] / 1e3);
        printf("%g\n", 100.0 * missed / (missed + trips));
    } else {
        printf("%g\n", 1e9 * count / (now() - start));
    }
    return getchar() == 0; /* hanging up would discard what the host has not read */
}
