/* All that the sender needs of the hardware. Write these three functions for your board, in place of board_pc.c. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>

typedef struct {
    float i_a, i_b; /* A, positive into the machine */
    float speed_rpm;
} measurement;

/* Starts the UART at link.baud, and an interrupt that calls `on_sample` every observer.period, with the PWM. */
void board_start(void (*on_sample)(measurement));

/* Returns once the UART has taken the bytes. For send_printf.c, have the C library's stdout call it. */
void board_write(const unsigned char *bytes, size_t count);

/* Called while there is nothing to send. It may sleep until the next interrupt. */
void board_idle(void);

#endif
