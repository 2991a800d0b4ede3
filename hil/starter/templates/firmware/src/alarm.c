/* The alarm comes on when the pressure has been above the limit for the whole delay. It goes off at
 * once when the pressure is below the limit by more than the hysteresis. */
#include "alarm.h"

#include "settings.h"

static enum { OFF, WAITING, ON } state;
static uint32_t above_since;

bool alarm_update(int32_t pressure, uint32_t now_ms)
{
    int32_t limit = settings[SETTING_LIMIT];
    uint32_t delay = settings[SETTING_DELAY_MS];
#ifdef FAULT_late_alarm
    delay += delay / 4;
#endif

    if (state == ON) {
        if (pressure < limit - settings[SETTING_HYSTERESIS])
            state = OFF;
    } else if (pressure > limit) {
        if (state == OFF)
            above_since = now_ms;
        state = now_ms - above_since >= delay ? ON : WAITING;
    } else {
        state = OFF;
    }
    return state == ON;
}
