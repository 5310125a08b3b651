/* The controller's decisions, with no input or output of its own. */
#ifndef CONTROLLER_H
#define CONTROLLER_H

#include "buzzer.h"
#include "kept.h"
#include "motion.h"
#include "sensors.h"
#include "switches.h"
#include "wire.h"

typedef struct {
    Kept kept;
    uint8_t lock_cause, releases, signals, host_stopped_motors;
    uint32_t clock_ms, fed_at_ms, sensed_at_ms, connection;
    uint16_t sequence;
    Parser parser;
    Switches switches;
    Motion motion;
    Sensors sensors;
    Buzzer buzzer;
} Controller;

void controller_start(Controller *controller, const uint8_t kept[KEPT_SIZE]);
/* Call with each scan of the sensors, and SCANS_TO_SETTLE times before the first byte. */
void controller_sense(Controller *controller, const uint16_t counts[SENSORS]);
/* Call each millisecond. */
void controller_tick(Controller *controller, bool stop_open, bool release_closed);
/* Returns whether `byte` completed a command, whose answer is then in `answer`. */
bool controller_receive(Controller *controller, uint8_t byte, uint8_t answer[REPORT_SIZE]);
/* As in a report. The lamp and the buzzer follow these. */
uint8_t controller_flags(const Controller *controller);
/* A bit for each servo that is to get pulses. */
uint8_t controller_driven_joints(const Controller *controller);

#endif
