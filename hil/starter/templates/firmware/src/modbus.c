/* A frame is the node, the function, its data and a CRC. A silence on the line ends it. */
#include "modbus.h"

#include "board.h"

#define BROADCAST 0
#define SHORTEST_FRAME 4
#define LONGEST_FRAME 256
#define LONGEST_READ 125
#define LONGEST_WRITE 123

enum { READ_HOLDING = 3, READ_INPUT = 4, WRITE_SINGLE = 6, WRITE_MULTIPLE = 16 };

static uint8_t own_node;
static uint8_t request[LONGEST_FRAME], reply[LONGEST_FRAME];
static size_t request_size, reply_size;
static bool is_too_long;
static uint32_t last_byte_at;

/* Over a whole frame with its CRC, it gives 0. */
static uint16_t crc16(const uint8_t *data, size_t size)
{
    uint16_t crc = 0xFFFF;
    while (size--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++)
            crc = (crc & 1) ? (crc >> 1) ^ 0xA001 : crc >> 1;
    }
    return crc;
}

static uint16_t word_at(size_t position)
{
    return (uint16_t)((unsigned)request[position] << 8 | request[position + 1]);
}

static void add_word(uint16_t word)
{
    reply[reply_size++] = (uint8_t)(word >> 8);
    reply[reply_size++] = (uint8_t)word;
}

static modbus_result read_registers(modbus_result (*read)(uint16_t, uint16_t *))
{
    uint16_t first = word_at(2), count = word_at(4);
    if (request_size != 8 || count < 1 || count > LONGEST_READ)
        return MODBUS_ILLEGAL_VALUE;
    if ((uint32_t)first + count > 0x10000)
        return MODBUS_ILLEGAL_ADDRESS;
    reply[reply_size++] = (uint8_t)(2 * count);
    for (unsigned i = 0; i < count; i++) {
        uint16_t value;
        modbus_result result = read((uint16_t)(first + i), &value);
        if (result != MODBUS_OK)
            return result;
        add_word(value);
    }
    return MODBUS_OK;
}

static modbus_result write_single(void)
{
    uint16_t address = word_at(2), value = word_at(4);
    if (request_size != 8)
        return MODBUS_ILLEGAL_VALUE;
    add_word(address);
    add_word(value);
    return modbus_write_holding(address, 1, &value);
}

static modbus_result write_multiple(void)
{
    uint16_t values[LONGEST_WRITE];
    uint16_t first = word_at(2), count = word_at(4);
    size_t bytes = request[6];
#ifdef FAULT_endless_loop
    if (count == 0)
        for (;;) {} /* a trap that was left in from debugging */
#endif
    if (count < 1 || count > LONGEST_WRITE || bytes != 2u * count || request_size != 9 + bytes)
        return MODBUS_ILLEGAL_VALUE;
    for (unsigned i = 0; i < count; i++)
        values[i] = word_at(7 + 2 * i);
    add_word(first);
    add_word(count);
    return modbus_write_holding(first, count, values);
}

static modbus_result run_function(void)
{
    switch (request[1]) {
    case READ_HOLDING:
        return read_registers(modbus_read_holding);
    case READ_INPUT:
        return read_registers(modbus_read_input);
    case WRITE_SINGLE:
        return write_single();
    case WRITE_MULTIPLE:
        return write_multiple();
    default:
        return MODBUS_ILLEGAL_FUNCTION;
    }
}

static void send_reply(void)
{
    uint16_t crc = crc16(reply, reply_size);
    reply[reply_size++] = (uint8_t)crc; /* the one word that has its low byte first */
    reply[reply_size++] = (uint8_t)(crc >> 8);
    /* The first tick of the gap was only part of one, and the line must be silent for all of it. */
    while (board_millis() - last_byte_at <= board_frame_gap_ms())
        board_sleep();
    board_uart_write(reply, reply_size);
}

static void handle_frame(void)
{
    if (is_too_long || request_size < SHORTEST_FRAME || crc16(request, request_size) != 0)
        return;
    if (request[0] != own_node && request[0] != BROADCAST)
        return;

    reply[0] = own_node;
    reply[1] = request[1];
    reply_size = 2;
    modbus_result result = run_function();
    if (result != MODBUS_OK) {
        reply[1] |= 0x80;
        reply[2] = (uint8_t)result;
        reply_size = 3;
    }
    if (request[0] != BROADCAST)
        send_reply();
}

void modbus_open(uint8_t node, uint32_t baudrate)
{
    own_node = node;
    board_uart_open(baudrate);
}

void modbus_poll(void)
{
    int byte;
    while ((byte = board_uart_read()) >= 0) {
        if (request_size < sizeof request)
            request[request_size++] = (uint8_t)byte;
        else
            is_too_long = true;
        last_byte_at = board_millis();
    }
    if (request_size > 0 && board_millis() - last_byte_at >= board_frame_gap_ms()) {
        handle_frame();
        request_size = 0;
        is_too_long = false;
    }
}
