/* Arm's MPS2 board with the AN386 image (Cortex-M4F), as QEMU emulates it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void uart_put(uint_least8_t octet);

/* Waits for the next received octet. Gives -1 if none comes in about a second. */
int uart_get(void);

/* Under `-icount shift=0`: instructions since the last call, to the nearest 40. */
uint32_t instructions_since(void);

/* To the emulator's console. */
void say(const char *text);
void say_number(uint32_t number);

int main(void);

#endif
