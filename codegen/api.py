"""The interface for Python programs and notebooks. Every value is in the log's units."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices
from .builds import run_job
from .emit import wording
from .emit.record import Record
from .errors import InputError
from .job import choose_target, inputs_hash, open_job
from .logs.arguments import as_count, as_list, as_name, as_path, as_samples, as_toml, as_vector, wrong_type
from .logs.stacking import stack
from .output import save
from .pipeline import generate
from .program.elements import Elements, to_elements, to_levels, to_real
from .program.program import Port
from .program.rows import Command, make_rows
from .report.results import Built
from .spec.load import validate_spec
from .verify.disk_space import full_disk_explained
from .verify.evidence import check_on_host
from .verify.host import Library
from .verify.stored import open_one, trusted_code

StrPath = str | os.PathLike[str]

_LETTERS = {"states": "x", "inputs": "u", "derivatives": "dx", "measured": "v", "disturbances": "d"}
_NUMBERED = re.compile(r"(?:x|v|d|column )\d+")


@dataclass(frozen=True)
class Trajectory:
    """One row a step. `states` has one more, for where the last step led. V is NaN while history fills."""

    states: Array
    inputs: Array
    status: Indices
    V: Array


class CompiledController:
    """One instance of the generated C, compiled on first use. Get one from `build`, `from_arrays` or `load`.

    K, M, P, decay, slack, level, period, claims, output_error and predicted are as in NAME.json.
    `verdict` is the summary's, or None for a build of a release before 0.3.0.
    """

    def __init__(self, record: Record, files: dict[str, bytes], built: Built | None = None) -> None:
        self._record, self._files, self._program = record, files, record.program
        self._built = built and replace(built, library=None)  # A library can't be pickled.
        if built and built.library:
            self._library = built.library
        self._instance: Elements | None = None
        self._labels: tuple[Any, ...] = ()
        """What pandas called the values of a step, in the arrays of the design."""
        controller, certificate = record.controller, record.certificate
        self.name, self.period, self.decay = record.name, controller.period, controller.decay
        self.K, self.M, self.P = controller.K.copy(), controller.M.copy(), controller.P.copy()
        self.slack, self.level = certificate.slack, certificate.level
        self.claims, self.output_error = dict(certificate.claims), certificate.output_error
        self.predicted = controller.predicted and asdict(controller.predicted)
        self.verdict = wording.verdict(record).text if record.findings else None
        self.warnings = built.warnings if built else tuple(wording.withdrawals(record))

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {self._program.format_name}, decay {self.decay:g}, stable: "
            f"{self.claims['stable']}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy carries on from the same state, and compiles its own library."""
        state = {key: value for key, value in vars(self).items() if key != "_library"}
        return state | {"_instance": None if self._instance is None else self._instance.copy()}

    @cached_property
    def _library(self) -> Library:
        with full_disk_explained():
            return Library(self._record, self._files)

    def _vector(self, argument: str, values: ArrayLike) -> Array:
        """In the order of NAME_step. Names that are only numbers can't contradict other labels."""
        names = [port.name for port in self._program.inputs]
        if self._labels:
            return as_vector(argument, values, [self._labels, names])
        keys = list(values.keys()) if hasattr(values, "keys") else []
        nameless = all(map(_NUMBERED.fullmatch, names)) and not any(name in keys for name in names)
        return as_vector(argument, values, [] if nameless else [names])

    def _elements(self, argument: str, values: ArrayLike, ports: tuple[Port, ...] = ()) -> Elements:
        """One row for `ports`, which are those of NAME_step's `in` by default."""
        names = [port.name for port in ports or self._program.inputs]
        row = as_vector(argument, values, [names]) if ports else self._vector(argument, values)
        if row.size != len(names):
            raise InputError(f"{argument}: got {row.size} values, and need {len(names)}: {', '.join(names)}.")
        return to_elements(row[None], ports or self._program.inputs, self._program.format)

    def reset(self) -> None:
        """NAME_init. It returns to the first set-point too."""
        self._instance = None

    def step(self, values: ArrayLike) -> tuple[Array, int]:
        """NAME_step on the states, then any terms and disturbances. Returns the inputs and the status."""
        elements = self._elements("values", values)
        steps = self._library.run(elements, self._running())
        return to_real(steps.outputs, self._program.outputs)[0], int(steps.status[0])

    def set_reference(self, values: ArrayLike) -> None:
        """NAME_set_reference: one set-point for each of tracking.outputs."""
        self._library.command(self._running(), self._set_point("values", values))

    def take_over(self, values: ArrayLike, applied: ArrayLike) -> None:
        """NAME_take_over: a step on the same `values` will then give the inputs `applied`."""
        self._require_tracking("take_over")
        held = self._elements("applied", applied, self._program.outputs)
        self._library.command(
            self._running(), make_rows(self._program, self._elements("values", values), applied=held)
        )

    def set_applied(self, values: ArrayLike) -> None:
        """NAME_set_applied: after a step, the inputs that the plant really got."""
        self._require_tracking("set_applied")
        program = self._program
        if not program.takes_applied:
            raise InputError(f"{self.name} is from a release that had no set_applied.", "build it again.")
        applied = self._elements("values", values, program.outputs)
        row = make_rows(program, np.zeros((1, len(program.inputs))), applied=applied)
        row[:, -1] = Command.SET_APPLIED
        self._library.command(self._running(), row)

    def _running(self) -> Elements:
        if self._instance is None:
            self._instance = self._library.instances(1)
        return self._instance

    def _require_tracking(self, what: str) -> None:
        if not self._program.references:
            raise InputError(
                f"{self.name} is a regulator, so it has no {what}.", "add a [tracking] table to its spec."
            )

    def _set_point(self, argument: str, values: ArrayLike) -> Elements:
        self._require_tracking("set-point")
        program = self._program
        names = [program.states[k].name for k in self._record.controller.layout.integral]
        ports = tuple(replace(port, name=name) for port, name in zip(program.references, names, strict=True))
        return make_rows(program, np.zeros((1, len(program.inputs))), self._elements(argument, values, ports))

    def control(self, values: ArrayLike) -> Array:
        """NAME_control: the law alone, with no monitor."""
        if self._record.controller.layout.has_state:
            raise InputError("a controller with history or integrators has no stateless law.", "call step.")
        outputs = self._library.control(self._elements("values", values))
        return np.asarray(to_real(outputs, self._program.outputs)[0])

    def simulate(
        self,
        plant: Callable[[Array, Array], ArrayLike],
        start: ArrayLike,
        steps: int,
        *,
        sense: Callable[[Array], ArrayLike] | None = None,
        reference: ArrayLike | None = None,
    ) -> Trajectory:
        """Runs a fresh instance against `plant(x, u)`, which returns x one period later.

        `sense(x)` returns what the controller is given: the logged states, then any terms and disturbances.
        Without it, that is x itself. `reference` is a set-point in place of the first.
        """
        for argument, function in (("plant", plant), ("sense", plant if sense is None else sense)):
            if not callable(function):
                raise wrong_type(argument, function, "a function")
        steps = as_count("steps", steps)
        vector = as_vector if sense else self._vector
        instance, states = self._library.instances(1), [vector("start", start)]
        if reference is not None:
            self._library.command(instance, self._set_point("reference", reference))
        inputs, status, V = np.empty((steps, len(self.K))), np.empty(steps, np.int64), np.empty(steps)
        for k in range(steps):
            x = states[-1].copy()
            seen = self._elements(f"at step {k}, sense(x)", sense(x)) if sense else self._elements("start", x)
            step = self._library.run(seen, instance)
            inputs[k], status[k] = to_real(step.outputs, self._program.outputs)[0], step.status[0]
            V[k] = to_levels(step.levels, self._program)[0]
            states.append(vector(f"at step {k}, plant(x, u)", plant(x, inputs[k].copy())))
            if len(states[-1]) != len(x):
                raise InputError(
                    f"at step {k}, plant(x, u) has {len(states[-1])} values, and x has {len(x)}.",
                    "return x one period later.",
                )
        return Trajectory(np.array(states), inputs, status, V)

    @full_disk_explained()
    def save(self, out_dir: StrPath, *, report: bool = True) -> None:
        """Writes the files of a build."""
        if self._built is None:
            raise InputError("a loaded controller has no log to build from.", "copy its folder.")
        save(self._built, as_path("out_dir", out_dir), report=report)


@full_disk_explained()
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
    path, folder = as_path("spec_path", spec_path), as_path("out_dir", out_dir)
    claims = [str(claim) for claim in as_list("require", require or (), "claims")]
    job = open_job(path, format=as_name("format", format), target=as_name("target", target))
    built = run_job(job, folder, verify=verify, report=report, require=claims)
    return CompiledController(built.record, built.files, built)


@full_disk_explained()
def load(out_dir: StrPath, name: str | None = None) -> CompiledController:
    """Opens an earlier build, after the checks of `luregen verify`. It runs only C that it emits itself."""
    stored = open_one(as_path("out_dir", out_dir), as_name("name", name))
    controller = CompiledController(stored.record, trusted_code(stored))
    check_on_host(controller._library)
    return controller


@full_disk_explained()
def from_arrays(
    states: ArrayLike,
    inputs: ArrayLike,
    period: float,
    *,
    derivatives: ArrayLike | None = None,
    measured: ArrayLike | None = None,
    disturbances: ArrayLike | None = None,
    wraps: Mapping[Any, float] | None = None,
    starts: Sequence[int] = (0,),
    history: int | Literal["auto"] = 0,
    name: str = "controller",
    verify: bool = True,
    **tables: Any,
) -> CompiledController:
    """Designs from arrays with one row a sample, which are taken as free of printing errors.

    `starts` holds the first row of each run, where several are stacked. `tables` are the spec's other
    tables, as dicts: `limits={"inputs": [[-1, 1]]}`. The columns are named x1, u1, dx1, v1, d1 and so on.
    `wraps` gives the full turn of each angle among the states, by that name, its label or its number.
    """
    optional = {"derivatives": derivatives, "measured": measured, "disturbances": disturbances}
    given = {"states": states, "inputs": inputs} | {k: v for k, v in optional.items() if v is not None}
    arrays = {argument: as_samples(argument, array) for argument, array in given.items()}
    names = {
        argument: [f"{_LETTERS[argument]}{k + 1}" for k in range(len(samples.labels))]
        for argument, samples in arrays.items()
    }
    table = {key: as_toml(key, value) for key, value in tables.items()}
    if "log" in table:
        raise InputError("from_arrays takes no log table.", "use its own arguments.")
    labelled = list(zip(arrays["states"].labels, names["states"], strict=True))
    if isinstance(tracking := table.get("tracking"), dict) and isinstance(tracking.get("outputs"), list):
        tracking["outputs"] = [_column(output, labelled) for output in tracking["outputs"]]
    if measured is not None:
        if not isinstance(nonlinearity := table.get("nonlinearity", {}), dict):
            raise wrong_type("nonlinearity", nonlinearity, "a dict")
        table["nonlinearity"] = nonlinearity | {"measured": names.pop("measured")}
    log = {"files": ["arrays"], "period": as_toml("period", period), "history": as_toml("history", history)}
    if wraps is not None:
        if not isinstance(wraps, Mapping):
            raise wrong_type("wraps", wraps, "a dict")
        keys = (f"x{key}" if isinstance(key, int) else str(_column(key, labelled)) for key in wraps)
        log["wraps"] = {key: as_toml("wraps", turn) for key, turn in zip(keys, wraps.values(), strict=True)}
    spec = validate_spec(table | {"name": as_toml("name", name), "log": log | names}, "from_arrays")
    if spec.log.period is None:
        raise wrong_type("period", period, "the seconds between samples")
    recording = stack(spec, arrays, starts, spec.log.period)
    target = choose_target(spec, spec.code.target, Path())
    digest = hashlib.sha256(recording.values.tobytes() + recording.starts.tobytes()).hexdigest()
    built = generate(spec, recording, target, inputs_hash(spec, target, [digest]), verify=verify)
    controller = CompiledController(built.record, built.files, built)
    labels = [
        label
        for key in ("states", "measured", "disturbances")
        if key in arrays
        for label in arrays[key].labels
    ]
    if None not in labels and len(set(labels)) == len(labels):
        controller._labels = tuple(labels)
    return controller


def _column(given: Any, labelled: list[tuple[Any, str]]) -> Any:
    """The name of the one column whose pandas label is that text. Anything else is left as it is."""
    names = [name for label, name in labelled if isinstance(given, str) and label == given]
    return names[0] if len(names) == 1 else given
