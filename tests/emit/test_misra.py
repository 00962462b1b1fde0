"""cppcheck's MISRA C:2012 addon on each shape of generated C. docs/misra.md lists what it may find."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.curves.plants import built_valve
from tests.designs import record_of
from tests.emit.shapes import formulas, history, measured, target, write
from tests.projects import needs, run
from tests.tracking.plants import cached_oven

pytestmark = needs("cppcheck")

PAGE = Path(__file__).resolve().parents[2] / "docs" / "misra.md"
LISTED = set(re.findall(r"^\| (\d+\.\d+) \|", PAGE.read_text(encoding="utf-8"), re.MULTILINE))

# cppcheck reads no system header. Without these it stops at the #error for other floats, and finds nothing.
IEEE = ("-DFLT_RADIX=2", "-DFLT_MANT_DIG=24", "-DDBL_MANT_DIG=53", "-DFLT_EVAL_METHOD=0")
GCC_FOR_AVR = ("-D__GNUC__=5", "-D__AVR__", "-D__AVR_HAVE_MUL__")
GCC_WITH_DSP = ("-D__GNUC__=12", "-D__ARM_FEATURE_DSP", "-D__ARM_FEATURE_SIMD32")


def curved(format):
    return record_of(built_valve(format))


def tracker(format):
    return record_of(cached_oven(format))


SHAPES = {
    "f32, curves": (curved, "f32", "generic", (), "_inverse("),
    "q15, curves in flash": (curved, "q15", "avr", GCC_FOR_AVR, "_curve("),
    "f32, tables, self-test": (formulas, "f32", "generic", (), "table[piece]"),
    "f64, history": (history, "f64", "generic", (), "c->x1_past1 = x1_in"),
    "f32, loop": (measured, "f32", "avr", (), "factor[entry]"),
    "q31, tables, self-test": (formulas, "q31", "generic", (), "_self_test"),
    "q31, history": (history, "q31", "cortex-m3", (), "c->u1_past1 = u1_out"),
    "q15, AVR's multiplier, tables in flash": (formulas, "q15", "avr", GCC_FOR_AVR, "PROGMEM"),
    "q15, portable pairs": (history, "q15", "cortex-m4f", (), "_add_two_products"),
    "f32, tracking": (tracker, "f32", "generic", (), "x1_carry"),
    "q15, tracking, portable products": (tracker, "q15", "avr", (), "_add_product"),
    "q15, SMLAD": (measured, "q15", "cortex-m4f", GCC_WITH_DSP, "__smlad"),
}


def findings(shape, edit=lambda code: code):
    """By rule, or by cppcheck's own name for a fault, one place where it was found."""
    make, format, name, defines, mark = SHAPES[shape]
    with TemporaryDirectory() as temporary:
        source = write(make(format), target(name), Path(temporary))
        assert mark in source.read_text()
        source.write_text(edit(source.read_text()))
        printed = run(
            *("cppcheck", "--quiet", "--addon=misra", "--enable=warning,style,portability", "--std=c99"),
            *(f"--platform={'avr8' if name == 'avr' else 'unix32'}", *IEEE, *defines),
            *("--template={id} {file}:{line}", source.name),
            cwd=source.parent,
        )
    return {line.split()[0].removeprefix("misra-c2012-"): line for line in printed.splitlines() if line}


unedited = cache(findings)


@pytest.mark.parametrize("shape", SHAPES)
def test_only_the_listed_rules_are_broken(shape):
    found = unedited(shape)
    assert "2.5" in found, "the addon did not run: the header always has macros that NAME.c doesn't use"
    assert [place for rule, place in found.items() if rule not in LISTED] == []


def test_no_rule_is_listed_in_vain():
    assert {rule for shape in SHAPES for rule in unedited(shape)} >= LISTED


@pytest.mark.parametrize("shape", ["f32, loop", "q15, SMLAD"])
def test_a_new_fault_would_be_found(shape):
    early_return = "    if (c->steps_to_trip == 9U) { return 0U; }\n    c->level = level;"
    assert "15.5" in findings(shape, lambda code: code.replace("    c->level = level;", early_return))
