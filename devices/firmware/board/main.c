/* Joins the controller to an ATmega328P at 16 MHz. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/atomic.h>

#include "../logic/controller.h"
#include "board.h"

enum { DRIVE_POWER = _BV(PB3), BUZZER = _BV(PB4), LAMP = _BV(PB5) };
enum { STOP = _BV(PC3), RELEASE = _BV(PC4), LOCKED_LIGHT = _BV(PC5) };
enum { OUTPUTS_B = DRIVE_POWER | BUZZER | LAMP, PULSE_PERIOD_MS = 20 };

static Controller controller;
static uint8_t stored[KEPT_SIZE];
static volatile uint8_t milliseconds;

/* After a watchdog reset the watchdog runs on at its shortest period, so this precedes main. */
__attribute__((naked, used, section(".init3"))) static void start_watchdog(void) {
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
}

ISR(TIMER0_COMPA_vect) { milliseconds++; }

static void start_clock(void) {
    TCCR0A = _BV(WGM01);
    OCR0A = F_CPU / 64 / 1000 - 1;
    TCCR0B = _BV(CS01) | _BV(CS00);
    TIMSK0 = _BV(OCIE0A);
}

static void set_outputs(void) {
    uint8_t flags = controller_flags(&controller), drive = controller.kept.drive;
    uint8_t high = (uint8_t)((drive != LIMP ? DRIVE_POWER : 0) | (flags & FLAG_LAMP ? LAMP : 0) |
                             (flags & FLAG_BUZZER ? BUZZER : 0));
    PORTC = STOP | RELEASE | (drive == LOCKED ? LOCKED_LIGHT : 0); /* the switches' pull-ups */
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { PORTB = (uint8_t)((PORTB & ~OUTPUTS_B) | high); }
}

/* A byte takes 3.4 ms, in the background. */
static void store_one_change(void) {
    if (!eeprom_is_ready()) return;
    uint8_t wanted[KEPT_SIZE];
    kept_encode(&controller.kept, wanted);
    for (uint8_t at = 0; at < KEPT_SIZE; at++) {
        if (stored[at] == wanted[at]) continue;
        eeprom_write_byte((uint8_t *)(uintptr_t)at, stored[at] = wanted[at]);
        return;
    }
}

/* A change of drive, or a halt for a doubtful sensor, does not wait for the next round. */
static void pulse_if_due(void) {
    static uint8_t sent_at, sent_drive, sent_joints;
    static bool sent_unsure;
    uint8_t joints = controller_driven_joints(&controller), now = milliseconds;
    bool changed = controller.kept.drive != sent_drive || joints != sent_joints ||
                   (controller.sensors.unsure && !sent_unsure);
    if (!(changed || (uint8_t)(now - sent_at) >= PULSE_PERIOD_MS) || !servos_are_ready()) return;
    uint16_t widths_us[JOINTS];
    for (uint8_t joint = 0; joint < JOINTS; joint++)
        widths_us[joint] = joints >> joint & 1 ? motion_pulse_us(&controller.motion, joint) : 0;
    if (!servos_send(widths_us)) return;
    sent_at = now;
    sent_drive = controller.kept.drive;
    sent_joints = joints;
    sent_unsure = controller.sensors.unsure;
}

static void carry_out(void) {
    set_outputs();
    store_one_change();
    pulse_if_due();
}

static void tick(void) {
    uint16_t counts[SENSORS];
    uint8_t pins = PINC;
    controller_tick(&controller, pins & STOP, !(pins & RELEASE));
    carry_out();
    if (scan_take(counts)) {
        controller_sense(&controller, counts);
        wdt_reset(); /* only here, where the loop, the clock and the sensors are all seen to run */
    }
}

static void receive(void) {
    uint8_t answer[REPORT_SIZE];
    int16_t entry = uart_read();
    if (entry == UART_DAMAGED) {
        parser_spoil(&controller.parser);
    } else if (entry != UART_NOTHING && controller_receive(&controller, (uint8_t)entry, answer)) {
        carry_out();
        uart_write(answer, REPORT_SIZE);
    }
}

int main(void) {
    eeprom_read_block(stored, 0, KEPT_SIZE);
    controller_start(&controller, stored);
    set_outputs();
    DDRC = LOCKED_LIGHT;
    DDRB = OUTPUTS_B;
    servos_start();
    scan_start();
    start_clock();
    uart_start();
    sleep_enable();
    sei();
    for (uint8_t ticked = 0;;) {
        bool settled = controller.sensors.scans == SCANS_TO_SETTLE;
        if (settled) receive();
        cli();
        if (ticked == milliseconds && !(settled && uart_has_input())) {
            sei(); /* takes effect after the next instruction, so no wake-up is missed */
            sleep_cpu();
        }
        sei();
        if (ticked != milliseconds) {
            ticked++;
            tick();
        }
    }
}
