/* Runs a batch of steps under simavr, and prints the results in hexadecimal on the serial port.
 *
 * probe_batch is filled in after linking:
 *     u8 Timer1's clock select, u8 stack paint, u8 resume, u16 steps,
 *     the static RAM that the last batch left, used if resume is set,
 *     then for each step: u8 fresh, the inputs.
 * Printed:
 *     u16 ticks of an empty call, u8 cycles of a return,
 *     for each step: the outputs, u32 status, the level, u16 ticks, u16 stack bytes, u8 stack overflow,
 *     then the static RAM.
 */
#include <stdint.h>

#include LUREGEN_HEADER

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>

#ifdef UDR0
#define PROBE_SERIAL UDR0
#else
#define PROBE_SERIAL UDR1
#endif

#ifdef __AVR_3_BYTE_PC__
#define PROBE_RETURN_CYCLES 5
#else
#define PROBE_RETURN_CYCLES 4
#endif

#define PROBE_GARBAGE 0xA5
#define PROBE_LINE_BYTES 64 /* simavr buffers 256 characters of a line */

typedef LUREGEN_STATUS_T probe_function(LUREGEN_T *, const LUREGEN_VALUE_T *, LUREGEN_VALUE_T *);

typedef struct {
    uint32_t status;
    LUREGEN_LEVEL_T level;
    uint16_t ticks;
    uint16_t stack;
    uint8_t overflow;
} probe_result;

extern uint8_t __data_start[], __heap_start[];

const uint8_t probe_batch[PROBE_BATCH_BYTES] PROGMEM = {0};

static LUREGEN_T probe_state;
static LUREGEN_VALUE_T probe_in[LUREGEN_ROW];
static LUREGEN_VALUE_T probe_out[LUREGEN_OUTPUTS];

void probe_obey(LUREGEN_T *state, const LUREGEN_VALUE_T *row);
probe_function probe_nothing;
__asm__(".pushsection .text.probe_nothing, \"ax\", @progbits\nprobe_nothing: ret\n.popsection");

/* simavr takes a byte at once, so there is no need to wait for the port. */
static void probe_mark(uint8_t mark)
{
    PROBE_SERIAL = '@';
    PROBE_SERIAL = mark;
    PROBE_SERIAL = '\n';
}

static void probe_print_digit(uint8_t digit)
{
    PROBE_SERIAL = (uint8_t)(digit < 10 ? '0' + digit : 'a' - 10 + digit);
}

static void probe_print(const void *data, uint16_t size)
{
    const uint8_t *byte = data;
    while (size > 0) {
        PROBE_SERIAL = '@';
        PROBE_SERIAL = 'D';
        for (uint8_t left = PROBE_LINE_BYTES; left > 0 && size > 0; left--, size--, byte++) {
            probe_print_digit(*byte >> 4);
            probe_print_digit(*byte & 15);
        }
        PROBE_SERIAL = '\n';
    }
}

static void probe_spoil(void *data, uint16_t size)
{
    for (uint8_t *byte = data; size > 0; size--) {
        *byte++ = PROBE_GARBAGE;
    }
}

/* simavr ends when the processor sleeps with interrupts off. */
static void probe_halt(uint8_t mark)
{
    probe_mark(mark);
    cli();
    sleep_enable();
    sleep_cpu();
}

ISR(TIMER1_OVF_vect)
{
    probe_halt('L');
}

/* Never inlined or specialised, so the instructions around the call are the same for every function. */
__attribute__((noinline, noclone)) static void probe_measure(probe_function *function, uint8_t paint,
                                                             probe_result *result)
{
    volatile uint8_t *const top = (volatile uint8_t *)SP;
    volatile uint8_t *byte;

    for (byte = __heap_start; byte <= top; byte++) {
        *byte = paint;
    }
    TCNT1 = 0;
    const LUREGEN_STATUS_T status = function(&probe_state, probe_in, probe_out);
    result->ticks = TCNT1;
    result->status = status;
    for (byte = __heap_start; byte <= top && *byte == paint; byte++) {
    }
    result->stack = (uint16_t)(top - byte + 1);
    result->overflow = byte == __heap_start;
}

static const uint8_t *probe_run(const uint8_t *next, uint8_t paint)
{
    probe_result result;

    TCNT1 = 0;
    if (pgm_read_byte(next)) {
        probe_spoil(&probe_state, sizeof probe_state);
        LUREGEN_INIT(&probe_state);
    }
    memcpy_P(probe_in, next + 1, sizeof probe_in);
    probe_obey(&probe_state, probe_in);
    TCNT1 = 0;
    probe_spoil(probe_out, sizeof probe_out);
    probe_measure(LUREGEN_STEP, paint, &result);
    result.level = LUREGEN_LYAPUNOV(&probe_state);
    probe_print(probe_out, sizeof probe_out);
    probe_print(&result, sizeof result);
    return next + 1 + sizeof probe_in;
}

int main(void)
{
    const uint8_t clock = pgm_read_byte(probe_batch);
    const uint8_t paint = pgm_read_byte(probe_batch + 1);
    const uint16_t static_bytes = (uint16_t)(__heap_start - __data_start);
    const uint8_t return_cycles = PROBE_RETURN_CYCLES;
    const uint8_t *next = probe_batch + 5 + static_bytes;
    probe_result empty;

    probe_mark('S');
    if (pgm_read_byte(probe_batch + 2)) {
        memcpy_P(__data_start, probe_batch + 5, static_bytes);
    }
    TCCR1B = clock;
    if (clock != _BV(CS10)) { /* on the slow clock, an overflow means an endless loop */
        TIMSK1 = _BV(TOIE1);
        sei();
    }
    probe_measure(probe_nothing, paint, &empty);
    probe_print(&empty.ticks, sizeof empty.ticks);
    probe_print(&return_cycles, 1);
    for (uint16_t steps = pgm_read_word(probe_batch + 3); steps > 0; steps--) {
        next = probe_run(next, paint);
    }
    probe_print(__data_start, static_bytes);
    probe_halt('E');
    return 0;
}
