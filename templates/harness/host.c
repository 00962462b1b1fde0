/* Drives a generated controller from Python. It includes the real header, so the compiler checks
 * every signature; Python sees only these functions, and untyped pointers. */
#include <stddef.h>
#include <stdint.h>

#include LUREGEN_HEADER

#define PASTE(a, b) a##_##b
#define JOIN(a, b) PASTE(a, b)
#define API(suffix) JOIN(LUREGEN_NAME, suffix)

#define LUREGEN_T API(t)
#define LUREGEN_VALUE_T API(value_t)
#define LUREGEN_SET_REFERENCE API(set_reference)
#define LUREGEN_TAKE_OVER API(take_over)
#include "luregen-command.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

EXPORT size_t luregen_host_state_size_(void) { return sizeof(API(t)); }

EXPORT void luregen_host_start_(void *states, size_t count)
{
    API(t) *c = states;
    for (size_t k = 0; k < count; k++) {
        API(init)(&c[k]);
    }
}

/* With stride 0 one instance takes all the rows in turn; with stride 1 each takes its own row. */
EXPORT void luregen_host_run_(void *states, size_t stride, size_t count, size_t width, const void *inputs,
                              void *outputs, uint32_t *status, void *levels)
{
    API(t) *c = states;
    const API(value_t) *in = inputs;
    API(value_t) *out = outputs;
    API(level_t) *level = levels;
    for (size_t k = 0; k < count; k++, c += stride) {
        if (width > LUREGEN_INPUTS) {
            luregen_obey(c, &in[k * width]);
        }
        status[k] = API(step)(c, &in[k * width], &out[k * LUREGEN_OUTPUTS]);
        level[k] = API(lyapunov)(c);
    }
}

EXPORT void luregen_host_command_(void *state, const void *row) { luregen_obey(state, row); }

#if LUREGEN_STATELESS
EXPORT void luregen_host_law_(size_t count, const void *inputs, void *outputs)
{
    const API(value_t) *in = inputs;
    API(value_t) *out = outputs;
    for (size_t k = 0; k < count; k++) {
        API(control)(&in[k * LUREGEN_INPUTS], &out[k * LUREGEN_OUTPUTS]);
    }
}
#endif

#if LUREGEN_SELF_TEST
EXPORT uint32_t luregen_host_boot_check_(void) { return API(self_test)(); }
#endif
