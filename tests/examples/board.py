"""A generated sketch, filled in at the places that it marks, on a mock Arduino core and clock."""

import ctypes
import re
import shutil
from itertools import count

from tests.projects import run

CORE = r"""
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#define F(text) text
float readings[4], setPoints[4], driven[4] = {NAN, NAN, NAN, NAN};
int key = -1, drives, setUps;
char text[1 << 20];
static size_t length;
static uint64_t now = 0xFFFF0000U; /* micros() wraps soon */
static uint32_t micros() { return (uint32_t)now; }
static inline unsigned long millis() { return now / 1000; }
static struct {
    void begin(long) {}
    int read() { const int sent = key; key = -1; return sent; }
    int availableForWrite() { return 63; }
    void write(char letter) { text[length++] = letter; }
    void print(char letter) { write(letter); }
    void print(const char *words) { length += sprintf(text + length, "%s", words); }
    void print(uint32_t number) { length += sprintf(text + length, "%u", number); }
    void print(double number, int places) { length += sprintf(text + length, "%.*f", places, number); }
    template <typename T> void println(T value) { print(value); print("\r\n"); }
} Serial;
#include "filled.ino"
extern "C" void boot() { setup(); }
extern "C" void spend(uint64_t us, int passes)
{
    for (int k = 0; k < passes; k++) { now += us / passes; loop(); }
}
"""
NUMBER = r"(?<=_FROM_REAL\()[-+.\de]+"
_copies = count()


def _replace_below(mark, old, new, sketch):
    """In the function that follows the comment that starts with `mark`. `new` takes each match's index."""
    places = count()

    def fill(function):
        return re.sub(old, lambda _: new.format(next(places)), function[0])

    return re.sub(rf"(?s)/\* {mark}.*?\n}}\n", fill, sketch)


def fill_in(library, name, *, rough=None, changes=()):
    """Compiles the sketch. `rough` is an expression in `readings`, and `changes` are pairs of old and new."""
    sketch = (library / f"examples/{name}_loop/{name}_loop.ino").read_text()
    sketch = _replace_below("Replace each number with a variable", NUMBER, "readings[{}]", sketch)
    sketch = _replace_below("Replace each number with the set-point", NUMBER, "setPoints[{}]", sketch)
    sketch = _replace_below("Apply each output", r"\(void\)", "drives++; driven[{}] = ", sketch)
    sketch = re.sub(r"/\* Set up your pins.*", "setUps++;", sketch)
    if rough:
        sketch = _replace_below("If the plant can't stay", NUMBER, rough, sketch)
    for old, new in changes:
        sketch, found = re.subn(old, new, sketch)
        assert found
    (library / "filled.ino").write_text(sketch)
    (library / "core.cpp").write_text(CORE)
    program = library / f"sketch-{next(_copies)}.so"
    run("cc", "-fPIC", "-c", f"{name}.c", cwd=library)
    options = ("-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-I.")
    run("c++", *options, "core.cpp", f"{name}.o", "-o", program, cwd=library)
    return program


class Board:
    """Just after a reset."""

    def __init__(self, program, period):
        # A copy, so that its variables are fresh.
        self._c = ctypes.CDLL(shutil.copy(program, program.with_name(f"board-{next(_copies)}.so")))
        self._period_us = round(period * 1e6)
        self.readings, self.set_points, self.driven = (
            (ctypes.c_float * 4).in_dll(self._c, name) for name in ("readings", "setPoints", "driven")
        )
        self._c.boot()
        assert ctypes.c_int.in_dll(self._c, "setUps").value == 1

    def period(self, *readings, stalled=0):
        """One passes, after `stalled` without loop(). Returns the first output, or NaN before any."""
        self.readings[: len(readings)] = readings
        if stalled:
            self._c.spend(ctypes.c_uint64(stalled * self._period_us), 1)
        self._c.spend(ctypes.c_uint64(self._period_us), 50)
        return self.driven[0]

    def send(self):
        ctypes.c_int.in_dll(self._c, "key").value = ord("x")

    @property
    def drives(self):
        return ctypes.c_int.in_dll(self._c, "drives").value

    @property
    def printed(self):
        return self.printed_from(0)

    def printed_from(self, start):
        return ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(self._c, "text")) + start).decode()
