/* A Modbus RTU server with the functions 3, 4, 6 and 16. */
#ifndef MODBUS_H
#define MODBUS_H

#include <stdint.h>

/* All but the first are the exception codes on the wire. */
typedef enum {
    MODBUS_OK,
    MODBUS_ILLEGAL_FUNCTION,
    MODBUS_ILLEGAL_ADDRESS,
    MODBUS_ILLEGAL_VALUE,
    MODBUS_DEVICE_FAILURE
} modbus_result;

void modbus_open(uint8_t node, uint32_t baudrate);
/* Takes the bytes that have arrived, and answers a request that is complete. Call it each tick. */
void modbus_poll(void);

/* The application implements these three. */
modbus_result modbus_read_input(uint16_t address, uint16_t *value);
modbus_result modbus_read_holding(uint16_t address, uint16_t *value);
modbus_result modbus_write_holding(uint16_t first, uint16_t count, const uint16_t *values);

#endif
