/* The board on a PC. Each peripheral is one of the port layer's, so the rig is at its other end. */
#include "board.h"

#include <string.h>

#include "hil_port.h"
#include "settings.h"

static const hil_flash_layout flash_layout = {
    .size = 2 * BOARD_SECTOR_SIZE,
    .sector_size = BOARD_SECTOR_SIZE,
    .word_size = 4,
    .erase_us = 20000,
    .program_us = 100,
};

static const uint8_t *flash;
static uint32_t frame_gap_ms;

/* Gives a new unit the node and the baud rate of the rig file, as its installer would have done. */
static void commission(void)
{
    if (settings_load())
        return;
    uint16_t node = settings[SETTING_NODE], baud = settings[SETTING_BAUD];
    settings[SETTING_NODE] = (uint16_t)hil_rig_node();
    for (uint16_t i = 0; i < BAUDRATE_COUNT; i++) {
        if (settings_baudrates[i] == hil_rig_rate())
            settings[SETTING_BAUD] = i;
    }
    if (settings[SETTING_NODE] != node || settings[SETTING_BAUD] != baud)
        settings_save();
}

void board_init(void)
{
    hil_start();
    flash = hil_flash_open(&flash_layout);
    commission();
}

void board_reset(void)
{
    hil_reset();
}

uint32_t board_millis(void)
{
    return hil_millis();
}

void board_sleep(void)
{
    hil_idle();
}

void board_uart_open(uint32_t baudrate)
{
    /* 3.5 characters of 10 bits, or 1.75 ms above 19200 baud, rounded up. */
    frame_gap_ms = baudrate > 19200 ? 2 : (35000 + baudrate - 1) / baudrate;
    hil_uart_open(baudrate);
}

int board_uart_read(void)
{
    return hil_uart_read();
}

void board_uart_write(const uint8_t *data, size_t size)
{
    hil_uart_write(data, size);
    while (hil_uart_is_sending())
        hil_idle();
}

uint32_t board_frame_gap_ms(void)
{
    return frame_gap_ms;
}

void board_flash_read(unsigned sector, uint32_t offset, void *data, uint32_t size)
{
    memcpy(data, flash + sector * BOARD_SECTOR_SIZE + offset, size);
}

void board_flash_erase(unsigned sector)
{
    hil_flash_erase(sector * BOARD_SECTOR_SIZE);
}

void board_flash_program(unsigned sector, uint32_t offset, const void *data, uint32_t size)
{
    hil_flash_program(sector * BOARD_SECTOR_SIZE + offset, data, size);
}

void board_relay(bool on)
{
    hil_pin_write("relay", on);
}

int32_t board_pressure_pa(void)
{
    return (int32_t)(1000 * hil_quantity("pressure", 101.3));
}
