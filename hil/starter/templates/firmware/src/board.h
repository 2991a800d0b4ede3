/* All that the sensor needs from its hardware. Each board has one file that implements it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts the clocks and the 1 ms tick. The relay is off. It is called first in main. */
void board_init(void);
/* Resets the processor. It does not return. */
void board_reset(void);

/* The ticks since the start. The count wraps after 49 days, so compare only differences. */
uint32_t board_millis(void);
/* Sleeps until the next tick or received byte. */
void board_sleep(void);

/* Sets the rate, with 8 data bits, no parity and 1 stop bit. */
void board_uart_open(uint32_t baudrate);
/* Returns the next byte that has arrived, or -1. */
int board_uart_read(void);
/* Returns when the last byte has left. */
void board_uart_write(const uint8_t *data, size_t size);
/* The ticks without a byte that end a frame, at the present rate. An emulator needs more than
 * Modbus's 3.5 characters, since its bytes come in bursts. */
uint32_t board_frame_gap_ms(void);

/* Two sectors of NOR flash, 0 and 1. An erase sets a sector to 0xFF, and programming only clears
 * bits. Offsets and sizes are multiples of 4. Each call returns when its work is done. */
#define BOARD_SECTOR_SIZE 1024u
void board_flash_read(unsigned sector, uint32_t offset, void *data, uint32_t size);
void board_flash_erase(unsigned sector);
void board_flash_program(unsigned sector, uint32_t offset, const void *data, uint32_t size);

void board_relay(bool on);
int32_t board_pressure_pa(void);

#endif
