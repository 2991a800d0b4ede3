/* A Modbus sensor with four settings, and commands at register 9. Link it with one save scheme. */
#include "store.h"

#define COMMAND 9
#define DEFERRED_MS 300

const settings defaults = {{1, 3000, 50, 500}};
static settings working, waiting;
static uint32_t save_due;

static uint32_t crc(const uint8_t *bytes, size_t size, uint32_t value, uint32_t polynomial)
{
    while (size--) {
        value ^= *bytes++;
        for (int bit = 0; bit < 8; bit++)
            value = value >> 1 ^ (value & 1 ? polynomial : 0);
    }
    return value;
}

uint32_t crc32(const void *data, size_t size)
{
    return ~crc(data, size, 0xFFFFFFFF, 0xEDB88320);
}

static void save(void)
{
#ifdef DEFERRED
    waiting = working;
    save_due = hil_millis() + DEFERRED_MS;
#else
    store_save(&working);
#endif
}

static void write_register(unsigned address, uint16_t value)
{
    if (address != COMMAND) {
        working.value[address] = value;
#ifdef SAVES_EACH_WRITE
        save();
#endif
    } else if (value == 1) {
        save();
    } else {
        working = defaults;
        save_due = 0;
        store_reset();
    }
}

static void answer(uint8_t *frame)
{
    unsigned address = frame[2] << 8 | frame[3], number = frame[4] << 8 | frame[5];
    size_t size = 3;
    if (frame[1] == 3 && address + number <= COUNT) {
        frame[2] = (uint8_t)(2 * number);
        for (unsigned i = address; i < address + number; i++) {
            frame[size++] = (uint8_t)(working.value[i] >> 8);
            frame[size++] = (uint8_t)working.value[i];
        }
    } else if (frame[1] == 6 && (address < COUNT || address == COMMAND)) {
        write_register(address, (uint16_t)number);
        size = 6;
    } else {
        frame[1] |= 0x80;
        frame[2] = 2;
    }
    uint32_t check = crc(frame, size, 0xFFFF, 0xA001);
    frame[size++] = (uint8_t)check;
    frame[size++] = (uint8_t)(check >> 8);
    hil_uart_write(frame, size);
}

int main(void)
{
    hil_start();
    working = defaults;
    store_load(&working);
    uint8_t node = (uint8_t)working.value[NODE], last[8] = {0};
    hil_uart_open(hil_rig_rate());
    for (;; hil_idle()) {
        for (int byte; (byte = hil_uart_read()) >= 0;) {
            memmove(last, last + 1, 7);
            last[7] = (uint8_t)byte;
            if (last[0] == node && !crc(last, 8, 0xFFFF, 0xA001)) {
                uint8_t frame[32];
                memcpy(frame, last, 8);
                answer(frame);
            }
        }
        if (save_due && hil_millis() >= save_due) {
            save_due = 0;
            store_save(&waiting);
        }
    }
}
