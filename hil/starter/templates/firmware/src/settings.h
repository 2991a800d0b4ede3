/* The settings: their ranges, their defaults, and a save that a power loss cannot spoil. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#define FULL_SCALE 4000 /* in 0.1 kPa, as every pressure in a register is */
#define BAUDRATE_COUNT 4

/* Each one's number is its Modbus address and its place in flash, so add new ones at the end. */
enum {
    SETTING_NODE,
    SETTING_BAUD, /* an index into settings_baudrates */
    SETTING_LIMIT,
    SETTING_HYSTERESIS,
    SETTING_DELAY_MS,
    SETTING_COUNT
};

/* The working values, in RAM. Store only what settings_allow allows. */
extern uint16_t settings[SETTING_COUNT];
extern const uint32_t settings_baudrates[BAUDRATE_COUNT];

bool settings_allow(unsigned setting, uint16_t value);
void settings_use_defaults(void);
/* Takes the saved values. If there are none, it takes the defaults and returns false. */
bool settings_load(void);
/* Returns false if the flash did not take the values. Those of the last save then stay. */
bool settings_save(void);

#endif
