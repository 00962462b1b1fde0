"""Each way of writing a Program as C, on the host, against the interpreter."""

from dataclasses import replace

import pytest

from luregen.emit.source import source
from luregen.verify.bits import interpret_all, require_same, run_all
from luregen.verify.cost import cost_sequences
from tests.designs import FORMATS, SANITISED
from tests.emit.shapes import formulas, history, measured, on_host, target, write

TUNED = target("generic", unroll_limit=0, dsp=True, inline=False, progmem=True)


def is_loop(record, tuned_for):
    return "factor[entry]" in source(record, tuned_for)


@pytest.mark.parametrize("shape", [formulas, measured, history])
@pytest.mark.parametrize("format", FORMATS)
def test_the_tuned_forms_give_the_interpreters_bits(shape, format, tmp_path, capfd):
    record = shape(format)
    assert is_loop(record, TUNED)
    library = on_host(record, write(record, TUNED, tmp_path), *SANITISED, "-ffp-contract=off", "-Wshadow")
    vectors = cost_sequences(record)
    steps = run_all(library, vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the C", "its program")
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("shape", [formulas, measured])
def test_the_form_for_a_16_bit_int_gives_them_too(shape, tmp_path, capfd):
    record = shape("q15")
    library = on_host(record, write(record, target("avr"), tmp_path), *SANITISED, "-Wshadow")
    vectors = cost_sequences(record)
    steps = run_all(library, vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the C", "its program")
    assert "runtime error" not in capfd.readouterr().err


def test_v_is_a_loop_when_it_is_long_or_its_table_is_small():
    record = measured("q15")
    terms = sum(len(op.terms) for op in record.program.needed_for(record.program.roots))
    limits = [{"unroll_limit": terms - 1}, {"unroll_limit": terms}, {"table_bytes": 30}, {"table_bytes": 29}]
    assert [is_loop(record, target("generic", **limit)) for limit in limits] == [True, False, True, False]


@pytest.mark.parametrize(("format", "looped"), [("q15", True), ("f32", False)])
def test_a_table_holds_a_zero_only_in_fixed_point(format, looped, tmp_path):
    """Zero times an infinite input would be NaN."""
    record = measured(format)
    first, *rest = record.program.operations
    operations = (replace(first, terms=first.terms[:1] + first.terms[2:]), *rest)
    record = replace(record, program=replace(record.program, operations=operations))
    assert is_loop(record, TUNED) == looped
    vectors = cost_sequences(record)
    steps = run_all(on_host(record, write(record, TUNED, tmp_path)), vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the C", "its program")
