"""The compiled C, under UBSan, against the law in extended precision."""

import itertools
import platform

import numpy as np
import pytest

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.verify.host import Library
from tests.designs import EXACT, FORMATS, SANITISED, Custom, design, files_of, library_of, record_of, small
from tests.projects import needs
from tests.sharing import in_turn

WIDE = np.longdouble
UNFUSED = (*SANITISED, "-ffp-contract=off")
FUSED = ("-O2", "-ffp-contract=fast", *(["-march=native"] if platform.machine() == "x86_64" else []))

FORMULAS = {
    "sin(z1)": lambda z: np.sin(z),
    "sin(9*z1)": lambda z: np.sin(9 * z),
    "cos(z1) - 1": lambda z: np.cos(z) - 1,
    "tanh(5*z1)": lambda z: np.tanh(5 * z),
    "atan(3*z1)": lambda z: np.arctan(3 * z),
    "z1*abs(z1)": lambda z: z * np.abs(z),
    "sat(z1, 0.5)": lambda z: np.clip(z, -0.5, 0.5),
    "deadzone(z1, 0.25)": lambda z: z - np.clip(z, -0.25, 0.25),
    "z1**3 - z1**2/2": lambda z: z**3 - z**2 / 2,
    "z1/(2 + z1**2)": lambda z: z / (2 + z * z),
    "z1*sin(tanh(z1))": lambda z: z * np.sin(np.tanh(z)),
}


def real(elements, ports):
    return elements.astype(WIDE) * [WIDE(port.scale) for port in ports] + [WIDE(port.zero) for port in ports]


def worst_errors(found, library, elements, f):
    """Also checks that each output is within its limits. `f` is None where v is measured."""
    program, signals = library.program, record_of(found).controller.signals
    values, n = real(elements, program.inputs), len(signals.states)
    x = values[:, :n] - [WIDE(signal.point) for signal in signals.states]
    law = x @ found.K.T.astype(WIDE) + (f(x) if f else values[:, n:]) @ found.M.T.astype(WIDE)
    low, high, point = np.array([[s.low, s.high, s.point] for s in signals.inputs], WIDE).T
    out = real(library.control(elements), program.outputs)
    assert ((low <= out) & (out <= high)).all()
    return np.abs(out - np.clip(law + point, low, high)).max(axis=0)


def inside_limits(program, count, random):
    low, high = np.array([[port.low, port.high] for port in program.inputs], float).T
    values = random.uniform(low, high, (count, len(low)))
    values[::4] = np.where(random.random(values[::4].shape) < 0.5, low, values[::4])
    values = (np.rint(values) if program.format.fixed else values).astype(program.format.dtype)
    return np.clip(values, low.astype(values.dtype), high.astype(values.dtype))


def any_bits(program, count, random):
    dtype, width = np.dtype(program.format.dtype), len(program.inputs)
    values = np.frombuffer(random.bytes(count * width * dtype.itemsize), dtype).reshape(count, width).copy()
    ends = np.iinfo(dtype) if program.format.fixed else np.finfo(dtype)
    special = [ends.min, ends.max, 0, *([] if program.format.fixed else [np.nan, np.inf, -np.inf])]
    values[::2] = random.choice(np.array(special, dtype), values[::2].shape)
    return values


def check(found, f, capfd, seed=0):
    random, library = np.random.default_rng(seed), library_of(found, *UNFUSED)
    program, bound = library.program, np.array(found.output_error)
    elements = inside_limits(program, 100_000, random)
    worst = worst_errors(found, library, elements, f)
    assert (worst <= bound).all() and (bound <= 20 * worst).all(), bound / worst
    if not program.format.fixed:
        assert (worst_errors(found, library_of(found, *FUSED), elements, f) <= bound).all()
    outputs = library.run(any_bits(program, 20_000, random)).outputs
    low, high = np.array([[port.low, port.high] for port in program.outputs]).T
    assert ((low <= outputs) & (outputs <= high)).all()
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("seed", range(4))
def test_random_plants(seed, capfd):
    random = np.random.default_rng(seed)
    n = int(random.integers(1, 7))
    m, q = int(random.integers(1 + n // 3, min(n, 3) + 1)), int(random.integers(0, min(n, 2) + 1))
    plant, measured = random_plant(seed, n, m, q), bool(q and seed % 3 == 0)
    found = design(
        plant, simulate_log(plant, seed, 60), measured=measured, code={"format": FORMATS[seed % 4]}
    )
    check(found, None if measured else lambda x: np.tanh(x @ plant.H.T.astype(WIDE)), capfd, seed)


def scalar_design(text, format, f=None, L=0.8, limits=(-1.5, 1.25)):
    """One state, whose f only feedback can cancel."""
    plant = Custom(np.array([[1.05]]), np.array([[1.0]]), np.array([[L]]), f or FORMULAS[text])
    return luregen.from_arrays(
        **plant.samples(reach=1.5),
        nonlinearity={"f": [text]},
        noise=EXACT,
        limits={"states": [limits], "inputs": [[-6, 5]]},
        design={"decay": 0.02},
        code={"format": format},
        verify=False,
    )


@pytest.mark.parametrize(
    ("text", "format"), in_turn(FORMULAS, ["f32", "q31", "f64"]) + in_turn(list(FORMULAS)[:5], ["q31", "f32"])
)
def test_each_kind_of_formula(text, format, capfd):
    found = scalar_design(text, format)
    assert abs(found.M[0, 0]) > 0.2
    check(found, FORMULAS[text], capfd)


@pytest.mark.parametrize(
    ("text", "f", "format"),
    [
        *(("tanh(100*z1)", lambda z: np.tanh(100 * z), format) for format in FORMATS),
        ("tanh(3000*z1)", lambda z: np.tanh(3000 * z), "f32"),
        ("atan(100*z1)", lambda z: np.arctan(100 * z), "f32"),
    ],
)
def test_a_steep_curve_builds_and_keeps_its_bound(text, f, format, capfd):
    steepness = float(text[5:-4])
    built = scalar_design(text, format, f, 0.5 / steepness)
    library, random = library_of(built, *UNFUSED), np.random.default_rng(0)
    elements = inside_limits(library.program, 20_000, random)
    elements[::2] = elements[::2] * min(1, 10 / steepness)
    assert built.M[0, 0] and worst_errors(built, library, elements, f) <= built.output_error[0] < 1e-3
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("text", "f", "parity"), [("sin(z1)", np.sin, 1), ("cos(z1) - 1", lambda z: np.cos(z) - 1, 0)]
)
def test_a_polynomial_about_zero_has_only_the_powers_of_its_function(text, f, parity, format):
    built = scalar_design(text, format, f, limits=(-1.0016, 0.9984))
    ((piece,),) = [op.pieces for op in record_of(built).program.operations if op.kind == "curve"]
    assert all(piece[::-1][parity::2]) and not any(piece[::-1][1 - parity :: 2])


@pytest.mark.parametrize("text", FORMULAS)
def test_each_q15_formula_on_every_input(text, capfd):
    found = scalar_design(text, "q15")
    library, every = library_of(found, *UNFUSED), np.arange(-32768, 32768).astype(np.int16)[:, None]
    port = library.program.inputs[0]
    within = (port.low <= every[:, 0]) & (every[:, 0] <= port.high)
    worst = worst_errors(found, library, every[within], FORMULAS[text])[0]
    assert abs(found.M[0, 0]) > 0.2 and worst <= found.output_error[0] <= 20 * worst
    assert ((library.run(every).status & 8 == 0) == within).all()
    assert "runtime error" not in capfd.readouterr().err


def test_two_q15_states_on_a_fine_grid_and_all_its_edges(capfd):
    plant, found = small("q15")
    library, every = library_of(found, *UNFUSED), np.arange(-32768, 32768)
    first, second = library.program.inputs
    edges = [-32768, first.low - 1, first.low, -1, 0, 1, first.high, first.high + 1, 32767]
    assert (first.low, first.high) == (second.low, second.high)
    pairs = [(every[::61], every[::61]), (edges, every), (every, edges)]
    grid = np.vstack([np.stack(np.meshgrid(*pair), -1).reshape(-1, 2) for pair in pairs]).astype(np.int16)
    within = ((first.low <= grid) & (grid <= first.high)).all(axis=1)
    worst = worst_errors(found, library, grid[within], lambda x: np.tanh(x @ plant.H.T))[0]
    assert worst <= found.output_error[0] <= 20 * worst
    assert ((library.run(grid).status & 8 == 0) == within).all()
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("format", FORMATS)
def test_gains_of_very_different_sizes_keep_their_precision(format, capfd):
    """Limits far from the origin, in units a million times apart; the second state barely matters."""
    plant = random_plant(1, n=2, q=0)
    plant = type(plant)(np.array([[1.1, 0.002], [0, 0.5]]), np.array([[1.0], [0.0]]), plant.L, plant.H)
    unit, point = np.array([1e3, 1e-3]), np.array([5e3, 0.25])
    samples = Custom(plant.A, plant.B, plant.L, plant.terms).samples()
    found = luregen.from_arrays(
        **samples | {"states": samples["states"] * unit + point, "inputs": samples["inputs"] + 40},
        operating_point={"states": point, "inputs": [40]},
        noise=EXACT,
        limits={"states": point[:, None] + unit[:, None] * [-1, 2], "inputs": [[39, 43]]},
        design={"decay": 0.3},
        code={"format": format},
    )
    shares = np.abs(found.K[0]) * unit
    assert 0 < shares[1] < shares[0] / 100
    check(found, lambda x: x[:, :0], capfd)


@needs("cc")
def test_the_sanitiser_would_notice(capfd, monkeypatch):
    """With zig's sanitiser, it would end the process instead."""
    monkeypatch.delenv("CC", raising=False)
    found = small("q15")[1]
    files = files_of(found)
    files["controller.c"] = files["controller.c"].replace(b"r1_sum = 32768", b"r1_sum = 2147483000")
    assert files != files_of(found)
    corners = np.array(list(itertools.product([-32768, 32767], repeat=2)), np.int16)
    Library(record_of(found), files, SANITISED).run(corners)
    assert "signed integer overflow" in capfd.readouterr().err
