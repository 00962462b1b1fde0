"""The array parser against Python's float, bit for bit."""

import random
from decimal import Decimal

import numpy as np
import pytest

from luregen.logs.cells import Style, parse_column
from luregen.logs.decimals import read_decimals
from luregen.logs.fields import Fields

RANDOM = np.random.default_rng(0)
VALUES = (RANDOM.normal(size=4000) * 10.0 ** RANDOM.integers(-25, 25, 4000)).tolist()


def _read(cells):
    fields = Fields.of(cells, 1)
    return read_decimals(fields.buffer, *fields.spans(0), ".")


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.17g}", "{:+.5E}"])
def test_what_numpy_and_pandas_print_is_read_exactly_and_without_python(form):
    cells = [form.format(value) for value in VALUES]
    values, digits = _read(cells)
    read = ~np.isnan(values)
    assert read.mean() > 0.99
    assert values[read].tobytes() == np.array([float(cell) for cell in cells])[read].tobytes()
    assert digits["place"].tolist() == [Decimal(cell).as_tuple().exponent for cell in cells]


def test_ties_and_their_neighbours_round_as_python_does():
    halfway = [(Decimal(value) + Decimal(np.nextafter(value, 0))) / 2 for value in VALUES]
    cells = [f"{value:.18e}" for value in halfway] + [str(2**53 + k) for k in range(9)]
    cells += ["9999999999999999999", "18446744073709551617", "4503599627370496.5", "1e23", "-0.0", "1e-320"]
    series = parse_column(Fields.of(cells, 1), 0, Style("number"))
    assert series.values.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


def test_whatever_is_read_is_a_number():
    rng = random.Random(0)
    cells = [
        "".join(rng.choices("00123456789.e-+x", k=rng.choice([0, 1, 2, 3, 5, 9, 26]))) for _ in range(20_000)
    ]
    read = [(cell, value) for cell, value in zip(cells, _read(cells)[0], strict=True) if not np.isnan(value)]
    assert len(read) > 3000 and all(float(cell) == value for cell, value in read)
