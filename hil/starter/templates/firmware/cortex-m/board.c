/* The MPS2 board with the AN385 image, as QEMU emulates it. It has no flash that outlasts the
 * emulator, so a file stands in for that. It has no pressure sensor either. */
#include "board.h"

#include "semihosting.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CLOCK_HZ 25000000u

#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
enum { SYSTICK_ENABLE = 1, SYSTICK_INTERRUPT = 2, SYSTICK_PROCESSOR_CLOCK = 4 };

#define NVIC_ENABLE REGISTER(0xE000E100)
#define AIRCR REGISTER(0xE000ED0C)
#define AIRCR_SYSTEM_RESET 0x05FA0004u

#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR_INTERRUPT REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define UART_IRQ 0
enum { UART_TX = 1, UART_RX = 2, UART_RX_INTERRUPT = 8 };

#define LEDS REGISTER(0x40028000)
#define COUNTER REGISTER(0x40028018)
#define COUNTER_PRESCALER REGISTER(0x4002801C)

#define AIR_PRESSURE_PA 101300
#define ERASE_MS 20

/* On a busy computer the emulator stands still now and then, also in the middle of a frame. It
 * gives no ticks meanwhile, so received bytes are held back until some ticks have brought no more. */
#define QUIET_TICKS 8

static volatile uint8_t received[512];
static volatile uint32_t stored, released, taken; /* counts of bytes */
static volatile uint32_t quiet_ticks;
static uint8_t flash[2 * BOARD_SECTOR_SIZE];

void tick_handler(void)
{
    if (++quiet_ticks >= QUIET_TICKS)
        released = stored;
}

void uart_handler(void)
{
    UART_CLEAR_INTERRUPT = UART_RX;
    while (UART_STATE & UART_RX) {
        uint8_t byte = (uint8_t)UART_DATA;
        if (stored - taken < sizeof received)
            received[stored++ % sizeof received] = byte;
    }
    quiet_ticks = 0;
}

void board_init(void)
{
    for (size_t i = 0; i < sizeof flash; i++)
        flash[i] = 0xFF;
    host_file_open();
    host_file_read(0, flash, sizeof flash);
    host_file_write(0, flash, sizeof flash); /* A new file gets its full size, erased. */

    COUNTER_PRESCALER = CLOCK_HZ / 1000 - 1;
    COUNTER = 0;
    SYSTICK_RELOAD = CLOCK_HZ / 1000 - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ENABLE | SYSTICK_INTERRUPT | SYSTICK_PROCESSOR_CLOCK;
    host_print("board is up\n"); /* rig.yaml waits for this */
}

void board_reset(void)
{
    AIRCR = AIRCR_SYSTEM_RESET;
    for (;;) {}
}

/* The board's counter keeps the time also where ticks are lost. */
uint32_t board_millis(void)
{
    return COUNTER;
}

void board_sleep(void)
{
    __asm__ volatile("wfi");
}

void board_uart_open(uint32_t baudrate)
{
    UART_DIVIDER = CLOCK_HZ / baudrate;
    UART_CONTROL = UART_TX | UART_RX | UART_RX_INTERRUPT;
    NVIC_ENABLE = 1u << UART_IRQ;
}

int board_uart_read(void)
{
    if (taken == released)
        return -1;
    int byte = received[taken % sizeof received];
    taken++;
    return byte;
}

void board_uart_write(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        UART_DATA = data[i];
        while (UART_STATE & UART_TX) {}
    }
}

uint32_t board_frame_gap_ms(void)
{
    return 2;
}

void board_flash_read(unsigned sector, uint32_t offset, void *data, uint32_t size)
{
    for (uint32_t i = 0; i < size; i++)
        ((uint8_t *)data)[i] = flash[sector * BOARD_SECTOR_SIZE + offset + i];
}

void board_flash_erase(unsigned sector)
{
    uint32_t start = sector * BOARD_SECTOR_SIZE;
    for (uint32_t i = 0; i < BOARD_SECTOR_SIZE; i++)
        flash[start + i] = 0xFF;
    host_file_write(start, flash + start, BOARD_SECTOR_SIZE);
    /* As long as in real flash. With no wait, a timed power cut could not fall within a save. */
    for (uint32_t began = board_millis(); board_millis() - began < ERASE_MS;)
        board_sleep();
}

void board_flash_program(unsigned sector, uint32_t offset, const void *data, uint32_t size)
{
    uint32_t start = sector * BOARD_SECTOR_SIZE + offset;
    for (uint32_t i = 0; i < size; i++)
        flash[start + i] &= ((const uint8_t *)data)[i];
    host_file_write(start, flash + start, size);
}

void board_relay(bool on)
{
    LEDS = on;
}

int32_t board_pressure_pa(void)
{
    return AIR_PRESSURE_PA;
}
