/* Checks a controller's interface on the target, and exposes what an emulator can't read off by itself.
 * The PROBE_ macros come from the command line. */
#include <stdint.h>

#include PROBE_HEADER

typedef char probe_value_has_the_size_of_the_format[sizeof(PROBE_VALUE_T) == PROBE_VALUE_BYTES ? 1 : -1];
typedef char probe_level_has_the_size_of_the_format[sizeof(PROBE_LEVEL_T) == PROBE_LEVEL_BYTES ? 1 : -1];
typedef char probe_status_fits_32_bits[sizeof(PROBE_STATUS_T) <= 4 ? 1 : -1];

/* A wrong signature fails to compile here. The linker drops these three. */
void (*const probe_init_signature)(PROBE_T *) = PROBE_INIT;
PROBE_STATUS_T (*const probe_step_signature)(PROBE_T *, const PROBE_VALUE_T *, PROBE_VALUE_T *) = PROBE_STEP;
PROBE_LEVEL_T (*const probe_lyapunov_signature)(const PROBE_T *) = PROBE_LYAPUNOV;

/* Only its size is read, from the symbol table. */
const char probe_state_size[sizeof(PROBE_T)] = {0};

/* Stores V, so that the emulator need not know which registers return it. */
void probe_store_level(const PROBE_T *state, PROBE_LEVEL_T *level)
{
    *level = PROBE_LYAPUNOV(state);
}

#define LUREGEN_T PROBE_T
#define LUREGEN_VALUE_T PROBE_VALUE_T
#define LUREGEN_SET_REFERENCE PROBE_SET_REFERENCE
#define LUREGEN_TAKE_OVER PROBE_TAKE_OVER
#define LUREGEN_REFERENCES PROBE_REFERENCES
#define LUREGEN_OUTPUTS PROBE_OUTPUTS
#define LUREGEN_INPUTS (PROBE_INPUTS - PROBE_REFERENCES - PROBE_OUTPUTS - 1)
#include "luregen-command.h"

/* Runs before each step, and is not counted. */
void probe_obey(PROBE_T *state, const PROBE_VALUE_T *row)
{
    luregen_obey(state, row);
}
