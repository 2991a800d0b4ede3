/* The PS-1, a pressure switch with Modbus RTU. This file has its register map and its main loop. */
#include "alarm.h"
#include "board.h"
#include "modbus.h"
#include "settings.h"

#define PRODUCT_CODE 4001
#define FIRMWARE_VERSION 100
#define SAMPLE_MS 10

enum { INPUT_PRODUCT, INPUT_FIRMWARE, INPUT_PRESSURE, INPUT_ALARM, INPUT_COUNT };

/* The holding registers are the settings, from address 0, and this one. It reads as 0. */
#define COMMAND_REGISTER 100
enum { COMMAND_SAVE = 1, COMMAND_FACTORY_RESET, COMMAND_RESTART };

static uint16_t inputs[INPUT_COUNT] = {
    [INPUT_PRODUCT] = PRODUCT_CODE,
    [INPUT_FIRMWARE] = FIRMWARE_VERSION,
};
static bool must_restart;

modbus_result modbus_read_input(uint16_t address, uint16_t *value)
{
#ifdef FAULT_buffer_overrun
    if (address > INPUT_COUNT) /* It reads past the array, which only a sanitizer shows. */
#else
    if (address >= INPUT_COUNT)
#endif
        return MODBUS_ILLEGAL_ADDRESS;
    *value = inputs[address];
    return MODBUS_OK;
}

modbus_result modbus_read_holding(uint16_t address, uint16_t *value)
{
    if (address < SETTING_COUNT)
        *value = settings[address];
    else if (address == COMMAND_REGISTER)
        *value = 0;
    else
        return MODBUS_ILLEGAL_ADDRESS;
    return MODBUS_OK;
}

static modbus_result run_command(uint16_t command)
{
    switch (command) {
    case COMMAND_SAVE:
        return settings_save() ? MODBUS_OK : MODBUS_DEVICE_FAILURE;
    case COMMAND_FACTORY_RESET:
        settings_use_defaults();
        return settings_save() ? MODBUS_OK : MODBUS_DEVICE_FAILURE;
    case COMMAND_RESTART:
        must_restart = true; /* after the reply */
        return MODBUS_OK;
    default:
        return MODBUS_ILLEGAL_VALUE;
    }
}

modbus_result modbus_write_holding(uint16_t first, uint16_t count, const uint16_t *values)
{
    if (first == COMMAND_REGISTER && count == 1)
        return run_command(values[0]);
    if ((uint32_t)first + count > SETTING_COUNT)
        return MODBUS_ILLEGAL_ADDRESS;
    /* All are checked first, so that one bad value changes nothing. */
    for (unsigned i = 0; i < count; i++) {
        if (!settings_allow(first + i, values[i]))
            return MODBUS_ILLEGAL_VALUE;
    }
    for (unsigned i = 0; i < count; i++)
        settings[first + i] = values[i];
    return MODBUS_OK;
}

static void take_sample(void)
{
    int32_t pascals = board_pressure_pa();
    if (pascals < 0)
        pascals = 0;
    if (pascals > FULL_SCALE * 100L)
        pascals = FULL_SCALE * 100L;
    inputs[INPUT_PRESSURE] = (uint16_t)((pascals + 50) / 100);
    inputs[INPUT_ALARM] = alarm_update(inputs[INPUT_PRESSURE], board_millis());
    board_relay(inputs[INPUT_ALARM]);
}

int main(void)
{
    board_init();
    settings_load();
    /* A new node or baud rate applies only here, so no reply comes from an unexpected address. */
    modbus_open((uint8_t)settings[SETTING_NODE], settings_baudrates[settings[SETTING_BAUD]]);

    uint32_t sampled_at = board_millis();
    take_sample();
    for (;;) {
        modbus_poll();
        if (must_restart)
            board_reset();
        if (board_millis() - sampled_at >= SAMPLE_MS) {
            sampled_at = board_millis();
            take_sample();
        }
        board_sleep();
    }
}
