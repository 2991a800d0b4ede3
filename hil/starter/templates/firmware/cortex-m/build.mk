# `make cortex-m` builds the same sensor for Arm's MPS2 board with a Cortex-M3, which QEMU emulates.
# It links no C library, so the compiler is all that it needs.

CROSS_COMPILE ?= arm-none-eabi-
CORTEX_M_FLAGS := $(SENSOR_FLAGS) -mcpu=cortex-m3 -mthumb -g -Os -ffreestanding -nostdlib
CORTEX_M_SOURCES := $(SENSOR_SOURCES) $(wildcard cortex-m/*.c)

.PHONY: cortex-m
cortex-m: $(BUILD)/cortex-m/sensor.elf

$(BUILD)/cortex-m/sensor.elf: $(CORTEX_M_SOURCES) $(SENSOR_HEADERS) $(wildcard cortex-m/*.h) \
		cortex-m/mps2.ld cortex-m/build.mk $(BUILD)/switches
	@mkdir -p $(@D)
	$(CROSS_COMPILE)gcc $(CORTEX_M_FLAGS) -T cortex-m/mps2.ld $(CORTEX_M_SOURCES) -lgcc -o $@
