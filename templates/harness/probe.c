/* Checks a controller's interface on the target, and exposes what an emulator can't read off by itself.
 * The other LUREGEN_ macros come from the command line. */
#include <stdint.h>

#include LUREGEN_HEADER

typedef char probe_value_has_the_size_of_the_format[sizeof(LUREGEN_VALUE_T) == LUREGEN_VALUE_BYTES ? 1 : -1];
typedef char probe_level_has_the_size_of_the_format[sizeof(LUREGEN_LEVEL_T) == LUREGEN_LEVEL_BYTES ? 1 : -1];
typedef char probe_status_fits_32_bits[sizeof(LUREGEN_STATUS_T) <= 4 ? 1 : -1];

/* A wrong signature fails to compile here. The linker drops these three. */
void (*const probe_init_signature)(LUREGEN_T *) = LUREGEN_INIT;
LUREGEN_STATUS_T (*const probe_step_signature)(LUREGEN_T *, const LUREGEN_VALUE_T *, LUREGEN_VALUE_T *) =
    LUREGEN_STEP;
LUREGEN_LEVEL_T (*const probe_lyapunov_signature)(const LUREGEN_T *) = LUREGEN_LYAPUNOV;

/* Only its size is read, from the symbol table. */
const char probe_state_size[sizeof(LUREGEN_T)] = {0};

/* Stores V, so that the emulator need not know which registers return it. */
void probe_store_level(const LUREGEN_T *state, LUREGEN_LEVEL_T *level)
{
    *level = LUREGEN_LYAPUNOV(state);
}

#define LUREGEN_INPUTS (LUREGEN_ROW - LUREGEN_REFERENCES - LUREGEN_OUTPUTS - 1)
#include "luregen-command.h"

/* Runs before each step, and is not counted. */
void probe_obey(LUREGEN_T *state, const LUREGEN_VALUE_T *row)
{
    luregen_obey(state, row);
}
