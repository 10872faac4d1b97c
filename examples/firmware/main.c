/* The interrupt only queues each sample, and the main loop sends it. So a slow UART never delays the control. */
#include "send.h"

#define QUEUE_LENGTH 64u /* a power of two, so that the indices may wrap */

static volatile struct {
    uint16_t counter;
    measurement values;
} queue[QUEUE_LENGTH];
static volatile unsigned queued, sent; /* the interrupt writes the first, and the main loop the second */

static void on_sample(measurement values)
{
    static uint16_t counter;

    if (queued - sent < QUEUE_LENGTH) {
        queue[queued % QUEUE_LENGTH].counter = counter;
        queue[queued % QUEUE_LENGTH].values = values;
        queued++;
    }
    counter++; /* also when the queue is full: that is how deltaflux learns of the gap */
}

int main(void)
{
    board_start(on_sample);
    for (;;) {
        while (sent == queued)
            board_idle();
        send_sample(queue[sent % QUEUE_LENGTH].counter, queue[sent % QUEUE_LENGTH].values);
        sent++;
    }
}
