/* It keeps the settings in a file of the host, where the rig cannot see them. */
#include <stdio.h>

#include "store.h"

void store_load(settings *loaded)
{
    FILE *file = fopen("settings.bin", "rb");
    if (file) {
        if (fread(loaded, sizeof *loaded, 1, file) != 1)
            *loaded = defaults;
        fclose(file);
    }
}

void store_save(const settings *wanted)
{
#ifndef FORGETS
    FILE *file = fopen("settings.bin", "wb");
    fwrite(wanted, sizeof *wanted, 1, file);
    fclose(file);
#endif
}

void store_reset(void)
{
    store_save(&defaults);
}
