# The sensor itself, for every board.
SENSOR_SOURCES := $(wildcard src/*.c)
SENSOR_HEADERS := $(wildcard src/*.h)
SENSOR_FLAGS = -std=c99 -Wall -Wextra -pedantic -Isrc $(FAULT_DEFINE)
FAULT_DEFINE := $(if $(FAULT),-DFAULT_$(FAULT))

BUILD ?= build

.PHONY: all FORCE
all: $(BUILD)/sensor

$(BUILD)/sensor: $(SENSOR_SOURCES) $(SENSOR_HEADERS) host/board.c port/hil_port.c $(BUILD)/switches
	$(CC) $(SENSOR_FLAGS) -Iport $(filter %.c,$^) -o $@

# Changes only when a switch does. Whatever depends on it is then built again.
$(BUILD)/switches: FORCE
	@mkdir -p $(@D)
	@echo '$(SENSOR_FLAGS)' | cmp -s - $@ || echo '$(SENSOR_FLAGS)' > $@

-include cortex-m/build.mk
