/* Rule S9: setpoints that approach their targets within the limits of speed and torque. */
#ifndef MOTION_H
#define MOTION_H

#include "wire.h"

enum { TOP_SPEED = 2500, TOP_TORQUE_PERCENT = 60 };

/* Lengths are in 1/1024 of the protocol's unit, so that the slowest speed still takes a step. */
typedef struct {
    int32_t setpoint[JOINTS], target[JOINTS], longest_lead[JOINTS];
    uint16_t stalled_at[JOINTS];
    uint8_t stalled_ms[JOINTS], squeeze_kept_ms[JOINTS];
    int16_t step;
    uint8_t torque_percent;
    bool was_waiting;
} Motion;

void motion_limit(Motion *motion, uint16_t speed, uint8_t torque_percent);
void motion_aim(Motion *motion, const uint16_t target[JOINTS]);
void motion_freeze(Motion *motion, uint8_t joints, const Telemetry *measured);
/* Freezes every joint, but one that is stalled under load keeps its squeeze. */
void motion_lock(Motion *motion, const Telemetry *measured);
/* Call each millisecond. While `waits`, joints only yield. */
void motion_step(Motion *motion, const Telemetry *measured, bool waits);
uint16_t motion_pulse_us(const Motion *motion, uint8_t joint);

#endif
