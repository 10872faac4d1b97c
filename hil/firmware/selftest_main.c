/* A `main` for a PC. On a microcontroller this file is empty: call deltaflux_selftest from your own. */
#include "deltaflux.h"

#if !defined(ARDUINO) && (defined(__unix__) || defined(__APPLE__) || defined(_WIN32))
#include <stdio.h>

int main(void)
{
    int failure = deltaflux_selftest();
    puts(failure ? "deltaflux self-test FAILED" : "deltaflux self-test passed");
    return failure;
}
#endif
