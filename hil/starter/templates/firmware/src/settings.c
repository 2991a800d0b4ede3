/* Each of two flash sectors holds one record. A save replaces the older one, so the newer one is
 * whole whenever the power fails. The CRC shows a record that was cut short or half erased, and the
 * sequence number shows which is the newer. */
#include "settings.h"

#include "board.h"

/* The spare slots let a later version add settings, and still read this version's records. */
#ifdef FAULT_upgrade_loses_settings
#define SLOTS 32
#else
#define SLOTS 16
#endif
#define UNUSED_SLOT 0xFFFF
#define NO_SECTOR (-1)

typedef struct {
    uint32_t sequence; /* The flash wears out long before it wraps. */
    uint16_t values[SLOTS];
    uint32_t crc;
} record;

static const struct {
    uint16_t lowest, highest, factory;
} ranges[SETTING_COUNT] = {
    [SETTING_NODE] = {1, 247, 1},
    [SETTING_BAUD] = {0, BAUDRATE_COUNT - 1, 0},
    [SETTING_LIMIT] = {0, FULL_SCALE, 3000},
    [SETTING_HYSTERESIS] = {0, 400, 50},
    [SETTING_DELAY_MS] = {0, 4000, 500},
};

const uint32_t settings_baudrates[BAUDRATE_COUNT] = {9600, 19200, 38400, 115200};
uint16_t settings[SETTING_COUNT];

static int newest_sector = NO_SECTOR;
static uint32_t newest_sequence;

bool settings_allow(unsigned setting, uint16_t value)
{
#ifdef FAULT_off_by_one
    if (setting == SETTING_LIMIT && value == ranges[setting].highest + 1)
        return true;
#endif
    return value >= ranges[setting].lowest && value <= ranges[setting].highest;
}

void settings_use_defaults(void)
{
    for (unsigned i = 0; i < SETTING_COUNT; i++)
        settings[i] = ranges[i].factory;
}

/* The CRC-32 of all that comes before the record's `crc`. */
static uint32_t crc_of(const record *saved)
{
    const uint8_t *bytes = (const uint8_t *)saved;
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < offsetof(record, crc); i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (crc & 1) ? (crc >> 1) ^ 0xEDB88320 : crc >> 1;
    }
    return ~crc;
}

/* Returns whether the record is whole. */
static bool read_record(int sector, record *saved)
{
    board_flash_read((unsigned)sector, 0, saved, sizeof *saved);
    return saved->crc == crc_of(saved);
}

bool settings_load(void)
{
    settings_use_defaults();
    newest_sector = NO_SECTOR;
    newest_sequence = 0;
    for (int sector = 0; sector < 2; sector++) {
        record saved;
        if (!read_record(sector, &saved) || saved.sequence <= newest_sequence)
            continue;
        newest_sector = sector;
        newest_sequence = saved.sequence;
        /* A setting that the saving version lacked is out of range, and gets its default. */
        for (unsigned i = 0; i < SETTING_COUNT; i++)
            settings[i] = settings_allow(i, saved.values[i]) ? saved.values[i] : ranges[i].factory;
    }
    return newest_sector != NO_SECTOR;
}

bool settings_save(void)
{
#ifdef FAULT_torn_save
    int sector = 0; /* The erase destroys the only record. */
#else
    int sector = newest_sector == 0 ? 1 : 0;
#endif
    record saved;
    saved.sequence = newest_sequence + 1;
    for (unsigned i = 0; i < SLOTS; i++)
        saved.values[i] = i < SETTING_COUNT ? settings[i] : UNUSED_SLOT;
    saved.crc = crc_of(&saved);

    board_flash_erase((unsigned)sector);
    board_flash_program((unsigned)sector, 0, &saved, sizeof saved);
    if (!read_record(sector, &saved) || saved.sequence != newest_sequence + 1)
        return false;
    newest_sector = sector;
    newest_sequence = saved.sequence;
    return true;
}
