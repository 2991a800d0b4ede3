/* An EEPROM with two copies, each with a CRC. A start repairs the one that differs. */
#include "store.h"

typedef struct {
    settings saved;
    uint32_t crc;
} record;

static const hil_flash_layout layout = {64, 0, 1, 0, 3000};
static const uint8_t *eeprom;

static bool read_copy(int copy, record *found)
{
    memcpy(found, eeprom + copy * sizeof *found, sizeof *found);
    return found->crc == crc32(&found->saved, sizeof found->saved);
}

static void write_copy(int copy, const settings *wanted)
{
    record next = {*wanted, crc32(wanted, sizeof *wanted)};
    hil_flash_program(copy * sizeof next, &next, sizeof next);
}

void store_load(settings *loaded)
{
    eeprom = hil_flash_open(&layout);
    record first, second;
    bool has_first = read_copy(0, &first), has_second = read_copy(1, &second);
    if (!has_first && !has_second)
        return;
    *loaded = has_first ? first.saved : second.saved;
    if (!memcmp(&first, &second, sizeof first))
        return;
#if defined REPAIR_CLEARS_BOTH
    static const uint8_t zeros[2 * sizeof(record)];
    hil_flash_program(0, zeros, sizeof zeros);
    store_save(loaded);
#elif !defined NEVER_REPAIRS
    write_copy(has_first, loaded);
#endif
}

void store_save(const settings *wanted)
{
    write_copy(0, wanted);
    write_copy(1, wanted);
}

void store_reset(void)
{
    store_save(&defaults);
}
