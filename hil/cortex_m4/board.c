#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)   /* 1: transmitter full; 2: an octet has come */
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR_INTERRUPT REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define TICK_CONTROL REGISTER(0xE000E010)
#define TICK_RELOAD REGISTER(0xE000E014)
#define TICK_VALUE REGISTER(0xE000E018)
#define INTERRUPT_ENABLE REGISTER(0xE000E100) /* 1: the UART's receiver */
#define INTERRUPT_CLEAR REGISTER(0xE000E280)
#define INTERRUPT_STATE REGISTER(0xE000ED04)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TICK_IS_PENDING (1u << 26)
#define TICK_CLEAR_PENDING (1u << 25)
#define TICK_MASK 0xFFFFFFu
#define INSTRUCTIONS_PER_TICK 40u         /* a 25 MHz clock, and an instruction each nanosecond */

enum { SEMIHOSTING_WRITE = 0x04, SEMIHOSTING_EXIT = 0x18, EXIT_SUCCEEDED = 0x20026, EXIT_FAILED = 0x20023 };

static void semihost(uint32_t operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void say(const char *text) { semihost(SEMIHOSTING_WRITE, (uintptr_t)text); }

void say_number(uint32_t number)
{
    char digits[11] = {0}, *first = digits + 10;
    do *--first = (char)('0' + number % 10); while (number /= 10);
    say(first);
}

void uart_put(uint_least8_t octet)
{
    while (UART_STATE & 1u) {}
    UART_DATA = octet;
}

/* It sleeps, since polling would keep the emulator from the serial port. A pending interrupt wakes it, but is masked. */
int uart_get(void)
{
    unsigned tick_wraps = 0;
    while (!(UART_STATE & 2u)) {
        if (INTERRUPT_STATE & TICK_IS_PENDING) {
            INTERRUPT_STATE = TICK_CLEAR_PENDING;
            if (++tick_wraps == 2) return -1; /* the first may come at once */
        }
        UART_CLEAR_INTERRUPT = 2;
        INTERRUPT_CLEAR = 1;
        if (!(UART_STATE & 2u)) __asm__ volatile("wfi");
    }
    return (int)(UART_DATA & 0xFFu);
}

uint32_t instructions_since(void)
{
    static uint32_t last;
    uint32_t now = TICK_VALUE, ticks = (last - now) & TICK_MASK;
    last = now;
    return ticks * INSTRUCTIONS_PER_TICK;
}

static void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit starts switched off */
    __asm__ volatile("dsb\n isb" ::: "memory");
    __asm__ volatile("cpsid i");
    INTERRUPT_ENABLE = 1;
    UART_DIVIDER = 16;
    UART_CONTROL = 11; /* transmit, receive, and an interrupt for each octet that comes */
    TICK_RELOAD = TICK_MASK;
    TICK_CONTROL = 7;  /* count the processor's clock, with an interrupt at each wrap */
    semihost(SEMIHOSTING_EXIT, main() == 0 ? EXIT_SUCCEEDED : EXIT_FAILED);
}

static void fault(void)
{
    say("processor fault\n");
    semihost(SEMIHOSTING_EXIT, EXIT_FAILED);
}

extern uint32_t stack_top;

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {&stack_top, {reset, fault, fault}};
