/* The registers of a made-up board, which emulate.py provides. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

typedef struct {
    uint32_t period_us;   /* write: starts the sample clock */
    const uint32_t ready; /* read: 1 while a new sample waits for its status */
    const int32_t angle;  /* read: encoder counts from hanging down */
    const int32_t rate;   /* read: gyro counts */
    int32_t torque;       /* write: motor counts, held until the next write */
    uint32_t status;      /* write: the controller's status, for the host to see */
} board_t;

#define BOARD ((volatile board_t *)0x40000000UL)

#define BOARD_RAD_PER_COUNT (6.2831853F / 16384.0F)
#define BOARD_RAD_S_PER_COUNT 0.001F
#define BOARD_COUNTS_PER_NM 10000.0F

#endif
