"""The C of angles and of disturbances on emulated cores, and under the sanitiser."""

import pytest

from luregen.verify.bits import interpret_all, require_same, run_all
from luregen.verify.cost import check_on_target, cost_sequences
from tests.designs import SANITISED, library_of, record_of
from tests.emit.shapes import on_host, target, write
from tests.inputs.heaters import hot_end
from tests.inputs.rotors import motor
from tests.verify.test_cost import require


@pytest.mark.parametrize(("make", "name"), [(motor, "avr"), (hot_end, "cortex-m4f")])
def test_an_emulated_core_gives_the_hosts_bits(make, name, tmp_path):
    require(name, "gcc")
    record = record_of(make("q15"))
    source = write(record, target(name), tmp_path)
    assert check_on_target(on_host(record, source), source, target(name)).compared == sum(
        map(len, cost_sequences(record))
    )


@pytest.mark.parametrize(("make", "format"), [(motor, "f32"), (hot_end, "q15")])
def test_no_input_is_undefined(make, format, capfd):
    record = record_of(make(format))
    vectors = cost_sequences(record, 100)
    steps = run_all(library_of(make(format), *SANITISED, "-ffp-contract=off", "-Wshadow"), vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the C", "its program")
    assert "runtime error" not in capfd.readouterr().err
