"""The sketches on this machine, with a simulated clock, and a plant that keeps moving through a stall."""

from itertools import pairwise

import pytest

from tests.projects import EXAMPLES, build, edit, needs, run

pytestmark = needs("cc", "c++")
PERIOD_US = 10_000

# The pendulum of examples/pendulum/simulate.py, behind the pins of balance.ino. The clock wraps at 40 ms.
BOARD = r"""
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include "pendulum.h"
enum { LOW, HIGH, OUTPUT, A0, A1, LED_BUILTIN = 13 };
#define PI M_PI
#define F(text) text
static long now;
static double tilt = 0.3, rate, torque, sign;
static uint32_t micros() { return (uint32_t)(now - 40000); }
static unsigned long millis() { return now / 1000; }
static void pinMode(int, int) {}
static void digitalWrite(int pin, int level) { if (pin == 8) sign = level ? -1 : 1; }
static void analogWrite(int, int duty) { torque = sign * duty * 0.8 / 255; }
static int analogRead(int pin) { return 512 + lround(pin == A0 ? tilt * 1024 / 2.4 : rate * 1024 / 14); }
static struct {
    void begin(long) {}
    void print(const char *text) { printf("%s", text); }
    void print(char letter) { putchar(letter); }
    void print(uint32_t number) { printf("%u", number); }
    void print(double number, int) { printf("%f", number); }
    void println(uint32_t number) { printf("%u\n", number); }
} Serial;

static pendulum_status_t watched(pendulum_t *c, const pendulum_value_t in[], pendulum_value_t out[])
{
    const pendulum_status_t status = pendulum_step(c, in, out);
    printf("step %ld %u\n", now, status);
    return status;
}
#define pendulum_step watched
#include SKETCH

int main(int, char **arguments)
{
    setup();
    for (; now < 1500000; now += 100) {
        if (now <= 100000 || now >= 100000 + atol(arguments[1])) {
            loop();
        }
        rate += 1e-4 * (torque - 0.02 * rate + 0.25 * 9.81 * 0.4 * sin(tilt)) / (0.25 * 0.4 * 0.4);
        tilt += 1e-4 * rate;
    }
    return torque == 0 && fabs(tilt) > 1 ? 3 : 0; /* it has fallen, and the motor has let go */
}
"""


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sketches")
    build(EXAMPLES / "pendulum/pendulum.toml", folder, format="q15", arduino=True)
    generated = folder / "examples/pendulum_loop/pendulum_loop.ino"
    edit(generated, "ANGLE_FROM_REAL(", "ANGLE_FROM_REAL(tilt + ")
    edit(generated, "RATE_FROM_REAL(", "RATE_FROM_REAL(rate + ")
    edit(generated, "(void)output1;", "torque = output1;")
    (folder / "board.cpp").write_text(BOARD)
    run("cc", "-c", "pendulum.c", cwd=folder)
    for name, sketch in (("generated", generated), ("balance", EXAMPLES / "arduino/balance/balance.ino")):
        run("c++", "-I.", f'-DSKETCH="{sketch}"', "board.cpp", "pendulum.o", "-o", name, cwd=folder)
    return folder


def _run(programs, sketch, stall_us):
    """The times between steps, every status, and what the sketch printed."""
    lines = run(programs / sketch, str(stall_us), cwd=programs).splitlines()
    times, statuses = zip(
        *(map(int, line.split()[1:]) for line in lines if line.startswith("step")), strict=True
    )
    return (
        [b - a for a, b in pairwise(times)],
        statuses,
        [line for line in lines if not line.startswith("step")],
    )


@pytest.mark.parametrize(("sketch", "report"), [("generated", "missed 3"), ("balance", "late/us 25000")])
def test_a_stall_is_reported_and_trips_nothing(programs, sketch, report):
    gaps, statuses, printed = _run(programs, sketch, 35_000)
    assert [gap for gap in gaps if gap != PERIOD_US] == [35_000]
    assert not any(status & 16 for status in statuses)
    (line,) = printed
    assert line.endswith(report)


@pytest.mark.parametrize("sketch", ["generated", "balance"])
def test_a_step_that_is_a_little_late_keeps_the_schedule(programs, sketch):
    gaps, _, printed = _run(programs, sketch, 12_000)
    assert [gap for gap in gaps if gap != PERIOD_US] == [12_000, 8_000]
    assert all(line.endswith("missed 0") for line in printed)


@pytest.mark.parametrize("sketch", ["generated", "balance"])
def test_after_a_stall_in_which_the_pendulum_falls_the_motor_lets_go(programs, sketch):
    last_step = run(programs / sketch, "600000", cwd=programs, status=3).split("step ")[-1]
    assert int(last_step.split()[1]) & 16
