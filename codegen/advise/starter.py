"""`luregen init`: a commented spec to start from, with what the log suggests filled in."""

import json
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..identify.disturbances import unmoved
from ..identify.survey import Survey
from ..logs.experiment import make_experiment
from ..spec.load import validate_spec
from ..spec.log import Column, wraps_setting
from ..spec.model import LimitsSection, OperatingPointSection, Spec
from ..spec.names import MAX_LENGTH, check_name
from ..spec.stopping import likely_off
from .fit import resting_states
from .study import Study, study_log

_COMMENT_COLUMN = 40
_SET_POINTS = 0.5
"""Of the way from the operating point to the ends of the log, which leaves room for overshoot and a load."""


def starter_spec(log_path: Path, spec_folder: Path) -> str:
    """The text of a spec that is to be saved in `spec_folder`. Raises InputError if the log can't be read."""
    return _text(study_log(log_path), log_path, _relative(log_path, spec_folder))


def starting_spec(study: Study) -> Spec:
    """What a build reads from the starter's text. Raises InputError as it would."""
    text = _text(replace(study, recording=replace(study.recording, warnings=())), Path("log"), "log")
    spec = validate_spec(tomllib.loads(text), "the spec that `luregen init` writes")
    return spec.model_copy(update={"log": spec.log.model_copy(update={"files": study.spec.log.files})})


def _text(study: Study, log_path: Path, file: str) -> str:
    experiment = make_experiment(study.spec, study.recording)
    spec = _starting_point(study, Survey(experiment))
    sections = (
        _opening(study, log_path),
        _log(study, file, unmoved(study.spec, experiment)),
        _operating_point(spec),
        _nonlinearity(study),
        _limits(study, spec),
        _tracking(study, spec),
        _monitor(study),
        _rest(study),
    )
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _starting_point(study: Study, survey: Survey) -> Spec:
    """With the operating point and the limits that the text is to give."""
    spec, values = study.spec, study.recording.values
    p, m = len(spec.log.states), len(spec.log.inputs)
    point = None
    if not ((values[:, : p + m].min(axis=0) < 0) & (values[:, : p + m].max(axis=0) > 0)).all():
        pairs = zip(resting_states(survey), np.ptp(values[:, :p], axis=0), strict=True)
        point = OperatingPointSection(states=[float(_number(value, spread, 4)) for value, spread in pairs])
    limits = LimitsSection(inputs=_limits_with_off(study))
    return spec.model_copy(update={"operating_point": point, "limits": limits})


def _logged_inputs(study: Study) -> list[list[float]]:
    """[min, max] of each."""
    n, m = len(study.spec.log.states), len(study.spec.log.inputs)
    return [[float(column.min()), float(column.max())] for column in study.recording.values.T[n : n + m]]


def _limits_with_off(study: Study) -> list[list[float]] | None:
    """Where the log only comes near 0, the inputs' limits must be widened to hold the safe output."""
    logged = _logged_inputs(study)
    widened = [
        [low, high] if likely_off(low, high) is None else [min(low, 0.0), max(high, 0.0)]
        for low, high in logged
    ]
    return widened if widened != logged and all(low < high for low, high in widened) else None


def _toml(value: Column | Iterable[Column]) -> str:
    """JSON's strings and arrays are valid TOML, but for the character DEL."""
    text = json.dumps(value if isinstance(value, str | int) else list(value), ensure_ascii=False)
    return text.replace("\x7f", "\\u007f")


def _line(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENT_COLUMN - 2}}  # {comment}"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return path.resolve().as_posix()


def _c_name(stem: str) -> str:
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"^[^a-z]+", "", re.sub(r"[^a-z0-9]+", "_", letters.lower()))
    name = name[: MAX_LENGTH - 5].rstrip("_") or "controller"
    try:
        return check_name(name)
    except ValueError:
        return f"{name}_ctrl"


def _opening(study: Study, log_path: Path) -> Iterator[str]:
    yield "# A starting spec from `luregen init`. The roles of the columns and the safe output are guesses."
    yield "# Check them, run `luregen inspect` on this file, and then `luregen build` with -o and a folder."
    for warning in study.recording.warnings:
        yield "# Note: " + _toml(warning.removeprefix(f"{log_path}: "))[1:-1]
    yield ""
    yield _line(f"name = {_toml(_c_name(log_path.stem))}", "prefix of every file, symbol and macro")


def _log(study: Study, file: str, outside: list[str]) -> Iterator[str]:
    log, heading = study.spec.log, study.heading
    yield "[log]"
    yield _line(f"files = {_toml([file])}", "relative to this file; several runs are pooled")
    if log.time is not None:
        yield f"time = {_toml(log.time)}"
    if study.period is None:
        yield _line("# period = 0.01", "REQUIRED, as the log doesn't tell it: seconds between samples")
    else:
        yield _line(f"period = {study.period!r}", "seconds between controller steps, from the time column")
    yield _line(f"states = {_toml(log.states)}", "what is measured")
    yield _line(f"inputs = {_toml(log.inputs)}", "what the controller sets")
    roles = study.roles
    for doubt in roles.doubts if roles else ():
        yield "# CHECK: " + _toml(doubt)[1:-1]
    set_points = [heading.column(i) for i in roles.set_points] if roles else []
    if set_points:
        yield f"# Set-points, which a design doesn't read: {_toml(set_points)[1:-1]}"
    if columns := [c for c, name in zip(log.states, study.recording.names, strict=False) if name in outside]:
        note = "no input moves these: take them out of states, and add [tracking]"
        yield _line(f"# disturbances = {_toml(columns)}", note)
    if log.wraps:
        yield _line(wraps_setting(log, log.turns), "an angle, as it jumps in the log: CHECK its full turn")
    if log.derivatives:
        yield _line(f"derivatives = {_toml(log.derivatives)}", "makes it a continuous-time design")
    else:
        yield _line('history = "auto"', "finds delays, and states that aren't logged")
    yield _line(f"# scale = {{ {_toml(str(log.states[0]))} = 0.001 }}", "for raw counts; see also offset")
    used = {log.time, *study.spec.columns, *set_points}
    if unused := [
        heading.column(i) for i, name in enumerate(heading.names) if name and heading.column(i) not in used
    ]:
        yield f"# Not in use: {_toml(unused)[1:-1]}"


def _number(value: float, spread: float, digits: int) -> str:
    """The value, to `digits` digits of the spread."""
    return repr(round(float(value), digits - 1 - math.floor(math.log10(spread or 1))) + 0.0)


def _operating_point(spec: Spec) -> Iterator[str]:
    if spec.operating_point is None:
        yield _line("# [operating_point]", "where to hold the plant; default: the origin")
        yield f"# states = {[0] * len(spec.log.states)}"
        return
    yield _line("[operating_point]", "the log doesn't surround the origin")
    yield _line(
        f"states = {spec.operating_point.states}", "a resting point near the logged mean: set your own"
    )
    yield _line(f"# inputs = {[0] * len(spec.log.inputs)}", "left out: found from the data")


def _nonlinearity(study: Study) -> Iterator[str]:
    yield _line("# [nonlinearity]", "left out: a linear plant")
    yield _line(f"# H = {[[1] + [0] * (len(study.spec.log.states) - 1)]}", "z = Hx, one column a state")
    yield _line('# f = ["sin(z1)"]', "its sector is found over the limits")


def _ranges(values: Array) -> str:
    pairs = zip(values.min(axis=0), values.max(axis=0), strict=True)
    texts = [f"[{_number(low, high - low, 3)}, {_number(high, high - low, 3)}]" for low, high in pairs]
    return f"[{', '.join(texts)}]"


def _limits(study: Study, spec: Spec) -> Iterator[str]:
    n, m, values = len(study.spec.log.states), len(study.spec.log.inputs), study.recording.values
    widened = spec.limits.inputs
    yield _line("[limits]" if widened else "# [limits]", "[min, max]; default: the logged range, shown here")
    yield _line(f"# states = {_ranges(values[:, :n])}", "a reading beyond these trips the monitor")
    if widened:
        yield _line(f"inputs = {widened}", "as logged, and on to 0: set these to what the actuators can do")
    else:
        yield _line(f"# inputs = {_ranges(values[:, n : n + m])}", "set these to what the actuators can do")


def _monitor(study: Study) -> Iterator[str]:
    """Where 0 is no likely guess, it is outside the limits too, so a build asks for the value."""
    names = study.spec.log.inputs
    far = [name for name, ends in zip(names, _logged_inputs(study), strict=True) if likely_off(*ends) is None]
    yield "[monitor]"
    yield _line('on_trip = "safe"', "a fault stops the plant")
    yield _line(
        f"safe_output = {[0] * len(names)}",
        f"REQUIRED, as the log has {_toml(far)[1:-1]} far from 0: the value that stops the plant"
        if far
        else "CHECK that this stops the plant: one value an input",
    )
    yield "# 0 suits a heater or a signed drive, but not a cooling fan, or a drive that stops at mid-range."


def _tracking(study: Study, spec: Spec) -> Iterator[str]:
    point = ((spec.operating_point and spec.operating_point.states) or [0.0])[0]
    middle = point + _SET_POINTS * (study.recording.values[:, :1] - point)
    if turn := spec.log.turns.get(0):
        middle = turn * np.array([[0.0], [1.0]] if point >= 0 else [[-0.5], [0.5]])
    yield _line("# [tracking]", "follow a set-point, with no offset under a load")
    yield _line(
        f"# outputs = {_toml(study.spec.log.states[:1])}", "among the states; at most one for each input"
    )
    yield _line(f"# range = {_ranges(middle)}", "the set-points to certify: set your own")
    yield _line("# rate = [1.0]", "the set-point's fastest move, a second; default: derived")


def _rest(study: Study) -> Iterator[str]:
    yield "[noise]"
    yield _line('model = "estimated"', 'from the residual; "bounded" takes largest errors that you know')
    yield ""
    yield "[design]"
    yield _line(
        f"# settling_time = {40 * (study.period or 1):.2g}",
        "seconds; with [tracking], the default is the fastest quiet loop",
    )
    yield ""
    yield "[code]"
    yield _line('format = "f32"', "f32, f64, q15 or q31")
    yield _line('target = "generic"', "or a processor, such as cortex-m0")
