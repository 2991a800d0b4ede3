/* A/B with no CRC: a marker follows the data, and is cleared before its sector is erased. */
#include "store.h"

#define SECTOR 256

typedef struct {
    uint32_t marker, sequence;
    settings saved;
} record;

static const hil_flash_layout layout = {2 * SECTOR, SECTOR, 4, 20000, 100};
static const uint32_t valid = 0x5AC3A53C;
static const uint8_t *flash;

static record at(int sector)
{
    record found;
    memcpy(&found, flash + sector * SECTOR, sizeof found);
    return found;
}

static int newest(void)
{
    if (at(0).marker == valid && at(1).marker == valid)
        return at(1).sequence > at(0).sequence;
    return at(0).marker == valid ? 0 : at(1).marker == valid ? 1 : -1;
}

void store_load(settings *loaded)
{
    flash = hil_flash_open(&layout);
    if (newest() >= 0)
        *loaded = at(newest()).saved;
}

void store_save(const settings *wanted)
{
    int last = newest();
    uint32_t start = last == 0 ? SECTOR : 0;
    record next = {valid, last < 0 ? 1 : at(last).sequence + 1, *wanted};
#ifndef TRUSTS_A_TORN_ERASE
    static const uint32_t cleared = 0;
    hil_flash_program(start, &cleared, sizeof cleared);
#endif
    hil_flash_erase(start);
#ifdef MARKER_BEFORE_DATA
    hil_flash_program(start, &next, sizeof next);
#else
    hil_flash_program(start + 4, &next.sequence, sizeof next - 4);
    hil_flash_program(start, &valid, sizeof valid);
#endif
}

void store_reset(void)
{
    store_save(&defaults);
}
