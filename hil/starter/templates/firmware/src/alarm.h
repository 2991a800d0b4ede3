/* The high-pressure alarm, with the limit, the hysteresis and the delay of the settings. */
#ifndef ALARM_H
#define ALARM_H

#include <stdbool.h>
#include <stdint.h>

/* Takes one sample, in 0.1 kPa, and returns whether the alarm is on. */
bool alarm_update(int32_t pressure, uint32_t now_ms);

#endif
