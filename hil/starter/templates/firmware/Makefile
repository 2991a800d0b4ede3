# Builds the sensor as a program for this computer, which `hil run` then tests.
#
#   make                 build/sensor, with sanitizers if the compiler has them
#   make SANITIZE=0      without them; SANITIZE=1 insists on them
#   make COVERAGE=1      counts the lines that run; after `hil run`, `make coverage` shows them
#   make FAULT=name      with one of the FAULTS below, to see it caught
#   make BUILD=folder    into another folder

FAULTS := off_by_one torn_save buffer_overrun late_alarm endless_loop upgrade_loses_settings

BUILD := build
CFLAGS ?= -g -Og
# For clang, it is `llvm-cov gcov`.
GCOV ?= gcov

ifneq ($(filter-out $(FAULTS),$(FAULT))$(word 2,$(FAULT)),)
$(error unknown FAULT '$(FAULT)'; choose one of: $(FAULTS))
endif
ifneq ($(filter-out 0 1,$(SANITIZE) $(COVERAGE)),)
$(error SANITIZE and COVERAGE take 0 or 1)
endif

# The sensor itself, which is the same on every board.
FAULT_DEFINE := $(if $(FAULT),-DFAULT_$(FAULT))
SENSOR_SOURCES := $(wildcard src/*.c)
SENSOR_HEADERS := $(wildcard src/*.h)
SENSOR_FLAGS := -std=c99 -Wall -Wextra -pedantic -Isrc $(FAULT_DEFINE)

# Without sanitizers, a buffer overrun may pass every case.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
ifeq ($(SANITIZE),)
override SANITIZE := $(shell probe=$$(mktemp -d); echo 'int main(void) { return 0; }' \
	| $(CC) $(SANITIZERS) -x c - -o "$$probe/a" 2>/dev/null && echo 1; rm -rf "$$probe")
NOTE := $(if $(SANITIZE),,$(CC) has no sanitizers, so memory errors may go unnoticed.)
endif

HOST_FLAGS := $(SENSOR_FLAGS) -Iport $(CFLAGS) $(if $(filter 1,$(SANITIZE)),$(SANITIZERS))
COVERAGE_FLAGS := $(if $(filter 1,$(COVERAGE)),--coverage -O0)
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(SENSOR_SOURCES) host/board.c port/hil_port.c)
PROGRAM := $(BUILD)/sensor$(if $(findstring mingw,$(shell $(CC) -dumpmachine)),.exe)
SWITCHES := $(CC) $(HOST_FLAGS) $(COVERAGE_FLAGS) $(LDFLAGS)

.PHONY: all coverage clean FORCE
all: $(PROGRAM)

# The line counts of an earlier build do not fit this one.
$(PROGRAM): $(OBJECTS)
	@rm -f $(OBJECTS:.o=.gcda)
	$(CC) $(HOST_FLAGS) $(COVERAGE_FLAGS) $(LDFLAGS) $^ -o $@
	$(if $(NOTE),@echo '$(NOTE)')

$(BUILD)/%.o: %.c $(SENSOR_HEADERS) port/hil_port.h $(BUILD)/switches
	@mkdir -p $(@D)
	$(CC) $(HOST_FLAGS) $(if $(filter src/%,$<),$(COVERAGE_FLAGS)) -c $< -o $@

# This file changes only when a switch does. Whatever depends on it is then built again.
$(BUILD)/switches: FORCE
	@mkdir -p $(@D)
	@[ "$$(cat $@ 2>/dev/null)" = '$(SWITCHES)' ] || echo '$(SWITCHES)' >$@

coverage:
	$(if $(wildcard $(BUILD)/src/*.gcda),,$(error no line counts; first `make COVERAGE=1 && hil run`))
	@$(GCOV) -t -o $(BUILD)/src $(SENSOR_SOURCES) >$(BUILD)/coverage.txt
	@$(GCOV) -n -o $(BUILD)/src $(SENSOR_SOURCES)
	@echo '$(BUILD)/coverage.txt has the count of each line, and ##### where it never ran.'

clean:
	rm -rf $(BUILD)

-include cortex-m/build.mk
