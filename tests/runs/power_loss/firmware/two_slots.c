/* A/B: each of two sectors has a record with a sequence number and a CRC. */
#include <stdlib.h>

#include "store.h"

#define SECTOR 256

typedef struct {
    uint32_t sequence;
    settings saved;
    uint32_t crc;
} record;

static const hil_flash_layout layout = {4 * SECTOR, SECTOR, 4, 20000, 100};
static const uint8_t *flash;

static record at(int sector)
{
    record found;
    memcpy(&found, flash + sector * SECTOR, sizeof found);
    return found;
}

static bool is_whole(int sector)
{
    record found = at(sector);
    return found.crc == crc32(&found, offsetof(record, crc));
}

/* Of the pair of sectors that begins at `first`. It is -1 if neither is whole. */
static int newest(int first)
{
    if (is_whole(first) && is_whole(first + 1))
        return first + (at(first + 1).sequence > at(first).sequence);
    return is_whole(first) ? first : is_whole(first + 1) ? first + 1 : -1;
}

static void write_pair(int first, const settings *wanted)
{
    int last = newest(first), sector = first + (last == first);
    record next = {last < 0 ? 1 : at(last).sequence + 1, *wanted, 0};
#ifdef ERASE_THEN_WRITE
    sector = first;
#endif
#ifdef SLOT_IGNORES_CRC
    /* A torn record with a higher number counts as the newer, so the only whole one is erased. */
    sector = first + (at(first).sequence + 1 > at(first + 1).sequence + 1);
#endif
#ifdef SEQUENCE_WRAPS
    next.sequence &= 0xFF;
#endif
    next.crc = crc32(&next, offsetof(record, crc));
    hil_flash_erase(sector * SECTOR);
    hil_flash_program(sector * SECTOR, &next, sizeof next);
#ifdef TIDIES_THE_WRONG_SLOT
    if (last >= 0)
        hil_flash_erase(sector * SECTOR);
#endif
}

void store_load(settings *loaded)
{
    flash = hil_flash_open(&layout);
    if (newest(0) >= 0)
        *loaded = at(newest(0)).saved;
#ifdef NODE_APART
    if (newest(2) >= 0)
        loaded->value[NODE] = at(newest(2)).saved.value[NODE];
#endif
#ifdef CRASHES_ON_A_BAD_CRC
    if (at(1).sequence != 0xFFFFFFFF && !is_whole(1))
        abort();
#endif
}

void store_save(const settings *wanted)
{
    write_pair(0, wanted);
#ifdef NODE_APART
    write_pair(2, wanted);
#endif
}

void store_reset(void)
{
#if defined RESET_ERASES_OLDER_FIRST || defined RESET_ERASES_NEWER_FIRST
    int first = newest(0) == 1;
#ifdef RESET_ERASES_OLDER_FIRST
    first = !first;
#endif
    hil_flash_erase(first * SECTOR);
    hil_flash_erase(!first * SECTOR);
#else
    store_save(&defaults);
#endif
}
