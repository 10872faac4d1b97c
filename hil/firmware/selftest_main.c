/* For a PC. In firmware, leave this file out and call deltaflux_selftest yourself. */
#include <stdio.h>

#include "deltaflux.h"

int main(void)
{
    int failure = deltaflux_selftest();
    puts(failure ? "deltaflux self-test FAILED" : "deltaflux self-test passed");
    return failure;
}
