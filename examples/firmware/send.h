/* Link one of send_printf.c and send_kit.c. */
#ifndef SEND_H
#define SEND_H

#include <stdint.h>

#include "board.h"

void send_sample(uint16_t counter, measurement values);

#endif
