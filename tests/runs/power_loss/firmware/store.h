/* What sensor.c needs of a save scheme. A scheme's faults are chosen with -D. */
#include <string.h>

#include "hil_port.h"

enum { NODE, LIMIT, BAND, DELAY, COUNT };

typedef struct {
    uint16_t value[COUNT];
} settings;

extern const settings defaults;
uint32_t crc32(const void *data, size_t size);

/* Leaves `loaded` as it is if nothing is saved. */
void store_load(settings *loaded);
void store_save(const settings *wanted);
void store_reset(void);
