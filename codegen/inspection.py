"""`luregen inspect`: what is in a log, and whether it is good enough to design from."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from .advise.columns import ColumnSummary, summarise_columns
from .advise.fit import FitSummary, describe_fit, layout_of
from .advise.next_steps import Advice, advise, describe
from .advise.starter import starting_spec
from .advise.study import Study, study_log, study_spec
from .errors import InputError, LuregenError
from .identify.problem import Problem
from .identify.survey import Survey
from .job import choose_target, inputs_hash
from .logs.experiment import make_experiment
from .logs.read import read_recording
from .logs.runs import FileSummary
from .logs.source import OnRead
from .pipeline import generate
from .spec.model import Spec
from .verify.compiler import find_compiler


@dataclass(frozen=True)
class Inspection:
    files: tuple[FileSummary, ...]
    guessed: bool
    """Whether the roles of the columns are a guess, as there was no spec."""
    doubts: tuple[str, ...]
    """The guesses that no name backs."""
    columns: tuple[ColumnSummary, ...]
    rows: int
    runs: int
    period: float | None
    """Seconds."""
    jitter: float | None
    """Seconds, as a standard deviation."""
    fit: FitSummary | None
    """None where the log is too short."""
    structure: str | None
    """What `history = "auto"` chose, in words."""
    advice: tuple[Advice, ...]
    warnings: tuple[str, ...]
    """The reader's. They are not part of `text`, as they belong on standard error."""

    @property
    def good_enough(self) -> bool:
        """Whether a build passes: of the spec, or of the one that `init` writes for a bare log."""
        return not any(item.blocking for item in self.advice)

    def as_json(self) -> dict[str, Any]:
        plain: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        return {**plain, "good_enough": self.good_enough}

    def text(self) -> str:
        sections = [
            self._overview(),
            self._columns(),
            *(_fit_sections(self.fit) if self.fit else ()),
            *([[f'With history = "auto": {self.structure}.']] if self.structure else ()),
            self._advice(),
        ]
        text = "\n\n".join("\n".join(section) for section in sections)
        return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)

    def _overview(self) -> Iterator[str]:
        for file in self.files:
            yield f"{file.name}: {file.form}"
            yield f"  {file.rows} rows in use, {file.left_out} left out, {file.text_lines} line(s) of text"
        period = "unknown" if self.period is None else f"{self.period:g} s"
        if self.period and self.jitter is not None:
            period += f", jitter {self.jitter / self.period:.1%} (standard deviation)"
        yield f"Period: {period}; {self.runs} run(s) with no gap"

    def _columns(self) -> Iterator[str]:
        yield "Columns" + (" (the roles are a guess: inspect a spec to use your own)" if self.guessed else "")
        rows = [["#", "name", "role", "min", "max", "mean", "deviation", "rounding", "clipping"]]
        for column in self.columns:
            rows.append([str(column.number), column.name, column.role])
            if s := column.signal:
                rows[-1] += [
                    f"{value:.4g}" for value in (s.minimum, s.maximum, s.mean, s.deviation, s.rounding)
                ]
                rows[-1].append(f"{s.clipped:.1%}" if s.clipped else "none")
        yield from _aligned(rows)
        yield from (f"  Check: {doubt}" for doubt in self.doubts)

    def _advice(self) -> Iterator[str]:
        yield (
            "The log is good enough: a design was certified."
            if self.good_enough
            else "The log is not good enough yet."
        )
        yield "Advice for the next experiment"
        for item in self.advice:
            yield textwrap.fill(item.text, 100, initial_indent="  - ", subsequent_indent="    ")


def inspect_log(path: Path, progress: OnRead | None = None) -> Inspection:
    """`path` is a log, or a spec if it ends in .toml. Raises InputError if it can't be read."""
    study = study_spec(path, progress) if path.suffix.lower() == ".toml" else study_log(path, progress)
    columns, survey = summarise_columns(study), Survey(make_experiment(study.spec, study.recording))
    spec, problem, refusal = _try_build(study, path.parent)
    as_logged = problem and not (study.guessed or problem.survey.curves)
    layout = replace(problem.layout, integral=()) if problem and as_logged else layout_of(study.spec, survey)
    fit = describe_fit(study.spec, survey, layout)
    return Inspection(
        files=study.files,
        guessed=study.guessed,
        doubts=study.roles.doubts if study.roles else (),
        columns=columns,
        rows=len(study.recording.values),
        runs=len(study.recording.starts),
        period=study.period,
        jitter=study.jitter,
        fit=fit,
        structure=problem.description if problem and problem.structure else None,
        advice=advise(replace(study, spec=spec), columns, fit, refusal),
        warnings=study.recording.warnings,
    )


def _try_build(study: Study, folder: Path) -> tuple[Spec, Problem | None, LuregenError | None]:
    """A whole build, in memory. A bare log is read again, by the spec that `init` writes."""
    spec, recording = study.spec, study.recording
    fits: list[Problem] = []
    try:
        if study.guessed:
            spec = starting_spec(study)
            if study.period:
                recording = read_recording(spec.log, Path(), spec.columns)
        target = choose_target(spec, spec.code.target, folder)
        digest = inputs_hash(spec, target, recording.digests)
        built = generate(spec, recording, target, digest, verify=_has_compiler(), on_fit=fits.append)
        if study.period is None:  # The design took it as 1, to show what else stands in the way.
            raise InputError("the period is unknown.", "set log.period to the seconds between samples.")
    except LuregenError as error:
        return spec, (fits[-1] if fits else None), error
    return spec, built.problem, None


def _has_compiler() -> bool:
    """Its lack is no fault of the log."""
    try:
        return bool(find_compiler())
    except InputError:
        return False


def _fit_sections(fit: FitSummary) -> Iterator[list[str]]:
    condition = "infinite" if fit.condition is None else f"{fit.condition:.3g}"
    inputs = [[e.input, f"{e.independent:.0%}", f"{e.effect:.3g}"] for e in fit.inputs]
    yield [
        f"Excitation ({fit.samples} samples, {fit.unknowns} unknowns a state, condition number {condition})",
        *_aligned([["input", "independent part", "effect, in standard errors"], *inputs]),
    ]
    rows = [["state", "rms", "largest", "share of a step", "whiteness"]]
    for r in fit.residuals:
        verdict = "white" if r.white else "not white"
        whiteness = (
            "-" if r.correlation is None else f"{verdict} (autocorrelation up to {r.correlation:+.2f})"
        )
        rows.append([r.state, f"{r.rms:.3g}", f"{r.largest:.3g}", f"{r.share:.1%}", whiteness])
    yield ["Residual of a least-squares fit", *_aligned(rows)]
    if fit.alternatives:
        rows = [[describe(a), f"{a.ratio:.0%}"] for a in fit.alternatives]
        yield ["Better models (residual against this one's, for the state that gains most)", *_aligned(rows)]


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(rows[0]))]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
