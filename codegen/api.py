"""The interface for Python programs and notebooks. Every value is in the log's units."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices
from .builds import run_job
from .emit.record import Record
from .errors import InputError
from .job import choose_target, inputs_hash, open_job
from .logs.recording import Recording
from .output import save
from .pipeline import generate
from .program.elements import Elements, to_elements, to_levels, to_real
from .report.results import Built
from .spec.load import validate_spec
from .verify.host import Library
from .verify.stored import open_one, verify_stored

StrPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Trajectory:
    """One row a step. `states` has one more, for where the last step led. V is NaN while history fills."""

    states: Array
    inputs: Array
    status: Indices
    V: Array


class CompiledController:
    """One instance of the generated C, compiled on first use. Get one from `build`, `from_arrays` or `load`.

    K, M, P, decay, slack, level, period, claims and output_error are as in NAME.json.
    """

    def __init__(self, record: Record, files: dict[str, bytes], built: Built | None = None) -> None:
        self._record, self._files, self._built, self._program = record, files, built, record.program
        self._instance: Elements | None = None
        controller, certificate = record.controller, record.certificate
        self.name, self.period, self.decay = record.name, controller.period, controller.decay
        self.K, self.M, self.P = controller.K.copy(), controller.M.copy(), controller.P.copy()
        self.slack, self.level = certificate.slack, certificate.level
        self.claims, self.output_error = dict(certificate.claims), certificate.output_error
        self.warnings = built.warnings if built else ()

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {self._program.format_name}, decay {self.decay:g}, stable: "
            f"{self.claims['stable']}>"
        )

    @cached_property
    def _library(self) -> Library:
        return Library(self._record, self._files)

    def _elements(self, values: ArrayLike) -> Elements:
        row, ports = np.asarray(values, dtype=np.float64).reshape(1, -1), self._program.inputs
        if row.size != len(ports):
            raise InputError(
                f"got {row.size} values, and need {len(ports)}: {', '.join(port.name for port in ports)}."
            )
        return to_elements(row, ports, self._program.format)

    def reset(self) -> None:
        """NAME_init."""
        self._instance = None

    def step(self, values: ArrayLike) -> tuple[Array, int]:
        """NAME_step on the states, then any measured terms. Returns the plant's inputs and the status."""
        if self._instance is None:
            self._instance = self._library.instances(1)
        steps = self._library.run(self._elements(values), self._instance)
        return to_real(steps.outputs, self._program.outputs)[0], int(steps.status[0])

    def control(self, values: ArrayLike) -> Array:
        """NAME_control: the law alone, with no monitor."""
        if self._record.controller.layout.has_state:
            raise InputError("a controller with history has no stateless law.", "call step.")
        return np.asarray(to_real(self._library.control(self._elements(values)), self._program.outputs)[0])

    def simulate(
        self,
        plant: Callable[[Array, Array], ArrayLike],
        start: ArrayLike,
        steps: int,
        *,
        sense: Callable[[Array], ArrayLike] | None = None,
    ) -> Trajectory:
        """Runs a fresh instance against `plant(x, u)`, which returns x one period later.

        `sense(x)` returns what the controller is given: the logged states, then any measured terms.
        Without it, that is x itself.
        """
        instance, states = self._library.instances(1), [np.array(start, dtype=np.float64, ndmin=1)]
        inputs, status, V = np.empty((steps, len(self.K))), np.empty(steps, np.int64), np.empty(steps)
        for k in range(steps):
            x = states[-1].copy()
            step = self._library.run(self._elements(sense(x) if sense else x), instance)
            inputs[k], status[k] = to_real(step.outputs, self._program.outputs)[0], step.status[0]
            V[k] = to_levels(step.levels, self._program)[0]
            states.append(np.array(plant(x, inputs[k].copy()), dtype=np.float64).ravel())
        return Trajectory(np.array(states), inputs, status, V)

    def save(self, out_dir: StrPath, *, report: bool = True) -> None:
        """Writes the files of a build."""
        if self._built is None:
            raise InputError("a loaded controller has no log to build from.", "copy its folder.")
        save(self._built, Path(out_dir), report=report)


def build(
    spec_path: StrPath,
    out_dir: StrPath,
    *,
    format: str | None = None,
    target: str | None = None,
    verify: bool = True,
    report: bool = True,
    require: Sequence[str] = (),
) -> CompiledController:
    """What `luregen build` does. Raises a LuregenError where that fails."""
    job = open_job(Path(spec_path), format=format, target=target)
    built = run_job(job, Path(out_dir), verify=verify, report=report, require=require)
    return CompiledController(built.record, built.files, built)


def load(out_dir: StrPath, name: str | None = None) -> CompiledController:
    """Opens an earlier build, after the checks of `luregen verify`."""
    stored = open_one(Path(out_dir), name)
    verify_stored(stored, None)
    return CompiledController(stored.record, stored.files)


def from_arrays(
    states: ArrayLike,
    inputs: ArrayLike,
    period: float,
    *,
    derivatives: ArrayLike | None = None,
    measured: ArrayLike | None = None,
    starts: Sequence[int] = (0,),
    history: int = 0,
    name: str = "controller",
    verify: bool = True,
    **tables: Any,
) -> CompiledController:
    """Designs from arrays with one row a sample, which are taken as free of printing errors.

    `starts` holds the first row of each run, where several are stacked. `tables` are the spec's other
    tables, as dicts: `limits={"inputs": [[-1, 1]]}`. The columns are named x1, u1, dx1, v1 and so on.
    """
    given = {"x": states, "u": inputs, "dx": derivatives, "v": measured}
    arrays = {letter: _columns(array) for letter, array in given.items() if array is not None}
    names = {letter: [f"{letter}{k + 1}" for k in range(array.shape[1])] for letter, array in arrays.items()}
    count = len(arrays["x"])
    if any(len(array) != count for array in arrays.values()):
        raise InputError(
            f"the arrays have {[len(array) for array in arrays.values()]} rows.",
            "give each one row a sample.",
        )
    if list(starts[:1]) != [0] or (np.diff([*starts, count]) <= 0).any():
        raise InputError(f"starts must rise from 0, and stay below the number of rows, {count}.")
    table = {key: _plain(value) for key, value in tables.items()}
    if "log" in table:
        raise InputError("from_arrays takes no log table.", "use its own arguments.")
    if measured is not None:
        table["nonlinearity"] = table.get("nonlinearity", {}) | {"measured": names["v"]}
    log = {
        "files": ["arrays"],
        "period": _plain(period),
        "states": names["x"],
        "inputs": names["u"],
        "derivatives": names.get("dx"),
        "history": history,
    }
    spec = validate_spec(table | {"name": name, "log": log}, "from_arrays")
    values = np.hstack(list(arrays.values()))
    if len(spec.columns) != values.shape[1]:
        raise InputError(
            "nonlinearity.measured names columns that don't exist.", "pass them as the argument `measured`."
        )
    recording = Recording(
        tuple(map(str, spec.columns)),
        values,
        np.zeros(values.shape[1]),
        np.array(starts, dtype=np.int64),
        float(period),
    )
    target = choose_target(spec, spec.code.target, Path())
    digest = inputs_hash(
        spec, target, [hashlib.sha256(values.tobytes() + recording.starts.tobytes()).hexdigest()]
    )
    built = generate(spec, recording, target, digest, verify=verify)
    return CompiledController(built.record, built.files, built)


def _columns(array: ArrayLike) -> Array:
    try:
        values = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"an array is not a table of finite numbers: {error}", "give one row a sample."
        ) from None
    if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
        raise InputError(
            f"an array of shape {values.shape} is not a table of finite numbers.", "give one row a sample."
        )
    return values.reshape(len(values), -1)


def _plain(value: Any) -> Any:
    """As TOML would give it, with lists for arrays and tuples."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
