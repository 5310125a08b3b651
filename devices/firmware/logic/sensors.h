/* From the converter's counts to readings that can be believed, in the units of the protocol. */
#ifndef SENSORS_H
#define SENSORS_H

#include "lasting.h"
#include "wire.h"

/* Eight inputs to each of three multiplexers. */
enum {
    SENSOR_POSITION = 0, SENSOR_LOAD = 6, SENSOR_BATTERY = 7,
    SENSOR_CURRENT = 8, SENSOR_CHARGER = 14, SENSOR_LEAKAGE = 15,
    SENSOR_MOTOR_TEMPERATURE = 16, SENSOR_BATTERY_TEMPERATURE = 22,
    SENSORS = 23,
};

/* Each reading is the median of this many scans. */
enum { SCANS_TO_SETTLE = 3 };

/* All zeros before the first scan. A reading that is not believed leaves the last one standing.
 * Sets of joints have a bit for each. */
typedef struct {
    Telemetry telemetry;
    bool charger;
    bool unsure; /* just now a sensor is at a rail, or a position is not believed */
    Lasting leakage, battery_heat, motor_heat[JOINTS];
    Lasting broken;  /* a position, current or temperature sensor is at a supply rail */
    uint8_t located; /* the position has been read since the reset */
    uint8_t hot, cool;
    uint8_t scans, doubted_ms[JOINTS], cool_ms[JOINTS];
    uint16_t earlier[SENSORS][SCANS_TO_SETTLE - 1];
} Sensors;

/* `counts` are of 10 bits. `ms` have passed since the last scan. */
void sensors_update(Sensors *sensors, const uint16_t counts[SENSORS], uint8_t ms);

#endif
