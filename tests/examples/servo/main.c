/* Takes the place of the example's main.c: turns a motor to 1 rad, and after 1.5 s to -0.5 rad. */
#include "board.h"
#include "servo.h"

static servo_t controller;

int main(void)
{
    servo_init(&controller);
    BOARD->period_us = SERVO_PERIOD_US;

    for (uint32_t k = 0U;; k++) {
        while (BOARD->ready == 0U) {
        }
        const float angle = (float)BOARD->angle * BOARD_RAD_PER_COUNT;
        const float rate = (float)BOARD->rate * BOARD_RAD_S_PER_COUNT;
        const float set_point = (k < 150U) ? 1.0F : -0.5F;

        servo_value_t in[SERVO_IN_COUNT];
        servo_value_t reference[SERVO_REFERENCE_COUNT];
        servo_value_t out[SERVO_OUT_COUNT];
        in[SERVO_IN_ANGLE] = SERVO_IN_ANGLE_FROM_REAL(angle);
        in[SERVO_IN_RATE] = SERVO_IN_RATE_FROM_REAL(rate);
        reference[SERVO_REFERENCE_ANGLE] = SERVO_IN_ANGLE_FROM_REAL(set_point);
        servo_set_reference(&controller, reference);
        const servo_status_t status = servo_step(&controller, in, out);

        BOARD->torque = (int32_t)(SERVO_OUT_TORQUE_TO_REAL(out[SERVO_OUT_TORQUE]) * BOARD_COUNTS_PER_NM);
        BOARD->status = status;
    }
}
