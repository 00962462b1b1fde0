/* The control loop: wait for a sample, step the controller, drive the motor. */
#include "board.h"
#include "pendulum.h"

static pendulum_t controller;

int main(void)
{
    pendulum_init(&controller);
    BOARD->period_us = PENDULUM_PERIOD_US;

    for (;;) {
        while (BOARD->ready == 0U) {
        }
        const float angle = (float)BOARD->angle * BOARD_RAD_PER_COUNT;
        const float rate = (float)BOARD->rate * BOARD_RAD_S_PER_COUNT;

        pendulum_value_t in[PENDULUM_IN_COUNT];
        pendulum_value_t out[PENDULUM_OUT_COUNT];
        in[PENDULUM_IN_ANGLE] = PENDULUM_IN_ANGLE_FROM_REAL(angle);
        in[PENDULUM_IN_RATE] = PENDULUM_IN_RATE_FROM_REAL(rate);
        const pendulum_status_t status = pendulum_step(&controller, in, out);

        /* A trip lets go of the motor. The spec asks for that too, so `wanted` is then 0 already. */
        const float wanted = PENDULUM_OUT_TORQUE_TO_REAL(out[PENDULUM_OUT_TORQUE]);
        const float torque = ((status & PENDULUM_TRIPPED) != 0U) ? 0.0F : wanted;
        BOARD->torque = (int32_t)(torque * BOARD_COUNTS_PER_NM);
        BOARD->status = status;
    }
}
