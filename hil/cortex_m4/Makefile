# Builds the example into OUT, with the kit exported from CONFIG. `make run` starts it under QEMU.
OUT ?= build
CONFIG ?= firmware
STEPS ?= 5000
DELTAFLUX ?= deltaflux
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CFLAGS := -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 -ffp-contract=off \
          -std=c99 -Wall -Wextra -Wdouble-promotion -Werror

$(OUT)/example.elf: $(HERE)main.c $(HERE)board.c $(HERE)board.h $(HERE)mps2.ld FORCE
	$(DELTAFLUX) export-c --config $(CONFIG) $(SET) -o $(OUT)/kit --force > /dev/null
	arm-none-eabi-gcc $(CFLAGS) -c $(OUT)/kit/deltaflux.c -o $(OUT)/deltaflux.o
	arm-none-eabi-size $(OUT)/deltaflux.o
	arm-none-eabi-gcc $(CFLAGS) -DSTEPS=$(STEPS)u -I$(OUT)/kit -nostartfiles -T $(HERE)mps2.ld -o $@ \
	  $(HERE)main.c $(HERE)board.c $(OUT)/deltaflux.o $(OUT)/kit/deltaflux_selftest.c

# With -icount the emulated clock counts instructions.
run: $(OUT)/example.elf
	qemu-system-arm -M mps2-an386 -display none -monitor none -serial pty -semihosting -icount shift=0 -kernel $<

.PHONY: run FORCE
