/* The port layer of sensor-hil: a microcontroller's peripherals, for firmware that runs on a PC.
 *
 * Compile hil_port.c with your firmware, and call these functions from your drivers. It is C99, for
 * Linux and Windows, and needs no library. Call it from one thread.
 *
 * Code takes no time. Time passes in hil_idle, hil_delay_us and the flash operations, and in a loop
 * that polls this layer. Callbacks run at those moments, as interrupts would, and are never nested.
 * What the firmware prints goes into the trace.
 */
#ifndef HIL_PORT_H
#define HIL_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef void (*hil_callback)(void);

/* Starting and resetting */

/* Connects to the rig, and returns at power-on. Call it first in main. */
void hil_start(void);
/* Resets the processor. The program starts anew, and only its flash is kept. It does not return. */
void hil_reset(void);
/* Whether this start follows a reset or a crash, and not a power-on. */
bool hil_was_reset(void);
/* The unit's node and bit rate in the rig file, for firmware that reads them from switches. */
uint32_t hil_rig_node(void);
uint32_t hil_rig_rate(void);

/* Time */

/* The time since this start. */
uint64_t hil_micros(void);
uint32_t hil_millis(void);
/* Sleeps until the next tick, timer or input, as WFI does. Call it once in each main loop. */
void hil_idle(void);
void hil_delay_us(uint32_t microseconds);
/* Sets the tick, which is 1000 us with no callback at first. A period of 0 stops it. */
void hil_tick(uint32_t period_us, hil_callback on_tick);

#define HIL_TIMERS 8
/* Starts or restarts a timer from 0 to HIL_TIMERS - 1, which expires once. With 0 us it takes 1 us,
 * and can stand for a software interrupt, or for that of a transmitter which is empty already. */
void hil_timer_start(unsigned timer, uint32_t microseconds, hil_callback on_expiry);
void hil_timer_stop(unsigned timer);

/* Holds callbacks back, or lets them run. Returns the former state. Held ticks count as one. */
bool hil_enable_callbacks(bool enabled);
/* The same for a critical section, which may be inside another. */
void hil_lock(void);
void hil_unlock(void);

/* The UART. Its parity and stop bits are those of the rig file's link. */

/* Sets the rate, or switches the UART off with 0. Bytes that have not yet left are garbled. */
void hil_uart_open(uint32_t baudrate);
/* Queues bytes for sending. It waits only while 4096 are queued. */
void hil_uart_write(const void *data, size_t size);
/* Steers an RS-485 transceiver, for firmware that does so itself. From the first call, bytes leave
 * only while it sends, and arrive only while it does not. */
void hil_uart_direction(bool sends);
/* Whether a byte has yet to leave. */
bool hil_uart_is_sending(void);
/* Returns the next byte that has arrived, or -1. Bytes arrive one by one, at the line's rate. */
int hil_uart_read(void);
/* `on_byte` takes the place of hil_uart_read. `on_sent` follows the last byte. Each may be NULL. */
void hil_uart_callbacks(void (*on_byte)(uint8_t byte), hil_callback on_sent);

/* Classic CAN */

typedef struct {
    uint32_t id;
    bool extended;
    bool remote;
    uint8_t size;
    uint8_t data[8];
} hil_can_frame;

typedef enum { HIL_CAN_NORMAL, HIL_CAN_ONE_SHOT, HIL_CAN_LISTEN_ONLY } hil_can_mode;

#define HIL_CAN_MAILBOXES 32
/* Joins the bus, or leaves it with a rate of 0. It drops the frames that have not yet left, and so
 * serves to abort them. It also drops those not yet read, and clears the error counter. */
void hil_can_open(uint32_t bitrate, hil_can_mode mode);
/* Queues a frame. They leave in this order. Returns false if every mailbox is full, or if the
 * controller may not send. For fewer mailboxes, look at hil_can_pending first. */
bool hil_can_write(const hil_can_frame *frame);
/* The number of queued frames that have not yet left. */
unsigned hil_can_pending(void);
/* Takes the next frame that has arrived. Returns false if there is none. */
bool hil_can_read(hil_can_frame *frame);
/* One counter for errors in sending and receiving. From 128, the controller is error passive. It
 * never goes bus-off. */
unsigned hil_can_errors(void);
/* `on_frame` takes the place of hil_can_read. `on_sent` follows each frame. Each may be NULL. */
void hil_can_callbacks(void (*on_frame)(const hil_can_frame *frame), hil_callback on_sent);

/* Flash. The rig holds it through power-off, and may cut the power within an operation. */

typedef struct {
    uint32_t size;        /* up to 16 MiB */
    uint32_t sector_size; /* what one erase sets to 0xFF; 0 for an EEPROM, which needs none */
    uint32_t word_size;   /* what is programmed at a time */
    uint32_t erase_us;    /* for each sector */
    uint32_t program_us;  /* for each word */
} hil_flash_layout;

/* Returns the flash's content, which stays up to date. It is all 0xFF in a new unit. */
const uint8_t *hil_flash_open(const hil_flash_layout *layout);
/* These two return when they are done. One that is out of bounds or misaligned is a crash. */
void hil_flash_erase(uint32_t offset);
/* As in NOR flash, programming only clears bits. An EEPROM takes the bytes as they are. */
void hil_flash_program(uint32_t offset, const void *data, uint32_t size);

/* Outputs, by the names that the rig file's `inputs` and `meters` have. They start at 0. */

void hil_pin_write(const char *signal, bool level);
/* In the signal's own unit: V or mA. */
void hil_analog_write(const char *signal, double value);
/* What a programmable supply reads for this unit. */
void hil_supply_current(double milliamps);

/* The world */

/* A quantity in the unit that the device states, or `otherwise` if the rig simulates none of that
 * name. There is always "temperature", in degrees Celsius. */
double hil_quantity(const char *name, double otherwise);
double hil_supply_volts(void);
/* Gravity and vibration at this moment, in g for X, Y and Z. */
void hil_acceleration(double g[3]);
/* Whether a fault injector causes this fault now. */
bool hil_fault(const char *name);
/* A random number for noise. The run's seed decides the sequence. */
uint32_t hil_random(void);

#ifdef __cplusplus
}
#endif

#endif
