/* A journal: records are appended to a sector. When it is full, they go on in the other one. */
#include "store.h"

#ifndef SECTOR
#define SECTOR 512
#endif
#define PLACES (SECTOR / (int)sizeof(record))

typedef struct {
    uint32_t sequence;
#ifdef NO_CRC
    uint32_t unused;
    settings saved; /* Its last word shows that the record is there. */
#else
    settings saved;
    uint32_t crc;
#endif
} record;

static const hil_flash_layout layout = {2 * SECTOR, SECTOR, 4, 20000, 100};
static const uint8_t *flash;
static int last = -1;

static record at(int place)
{
    record found;
    memcpy(&found, flash + place * sizeof found, sizeof found);
    return found;
}

static bool is_whole(int place)
{
    record found = at(place);
#ifdef NO_CRC
    return found.saved.value[BAND] != 0xFFFF || found.saved.value[DELAY] != 0xFFFF;
#else
    return found.crc == crc32(&found, offsetof(record, crc));
#endif
}

static bool is_free(int place)
{
#ifdef APPENDS_ON_A_TORN_RECORD
    return !is_whole(place);
#else
    for (size_t i = 0; i < sizeof(record); i++) {
        if (flash[place * sizeof(record) + i] != 0xFF)
            return false;
    }
    return true;
#endif
}

void store_load(settings *loaded)
{
    flash = hil_flash_open(&layout);
    for (int place = 0; place < 2 * PLACES; place++) {
        if (at(place).sequence == 0xFFFFFFFF || !is_whole(place))
            continue;
        if (last < 0 || at(place).sequence > at(last).sequence)
            last = place;
    }
    if (last >= 0)
        *loaded = at(last).saved;
}

void store_save(const settings *wanted)
{
    record next = {.sequence = last < 0 ? 1 : at(last).sequence + 1, .saved = *wanted};
#ifndef NO_CRC
    next.crc = crc32(&next, offsetof(record, crc));
#endif
    int sector = last >= PLACES, place = last + 1;
    while (place < (sector + 1) * PLACES && !is_free(place))
        place++;
    if (place == (sector + 1) * PLACES) {
#ifndef COMPACTION_ERASES_FIRST
        sector = !sector;
#endif
        hil_flash_erase(sector * SECTOR);
        place = sector * PLACES;
    }
    hil_flash_program(place * sizeof next, &next, sizeof next);
    last = place;
}

void store_reset(void)
{
    store_save(&defaults);
}
