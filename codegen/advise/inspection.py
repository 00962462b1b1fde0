"""`luregen inspect`: what is in a log, and whether it is good enough to design from."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import LuregenError
from ..identify.problem import Problem
from ..identify.survey import Survey
from ..logs.experiment import make_experiment
from ..logs.runs import FileSummary
from ..logs.source import OnRead
from ..spec.formats import FORMATS
from ..spec.model import Spec
from .choice import choose, with_tried_advice
from .columns import ColumnSummary, summarise_columns
from .fit import FitSummary, describe_fit, layout_of
from .next_steps import Advice, advise, describe
from .starter import starting_point
from .study import study_log, study_spec


@dataclass(frozen=True)
class Inspection:
    files: tuple[FileSummary, ...]
    guessed: bool
    """Whether the roles of the columns are a guess, as there was no spec."""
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
        """Whether a design was certified: for the spec, or for the one that `init` writes for a bare log."""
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
    spec = starting_point(study, survey) if study.guessed else study.spec
    tried = Survey(make_experiment(spec, study.recording)) if study.guessed else survey
    problem, refusal = _try_build(spec, tried)
    as_logged = problem and not (study.guessed or problem.survey.curves)
    layout = replace(problem.layout, integral=()) if problem and as_logged else layout_of(study.spec, survey)
    fit = describe_fit(study.spec, survey, layout)
    return Inspection(
        files=study.files,
        guessed=study.guessed,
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


def _try_build(spec: Spec, survey: Survey) -> tuple[Problem | None, LuregenError | None]:
    """A build's own steps, as far as the certificate."""
    fits: list[Problem] = []
    try:
        with with_tried_advice(spec, survey):
            return choose(spec, survey, FORMATS, on_fit=fits.append)[0].proposal.problem, None
    except LuregenError as error:
        return (fits[-1] if fits else None), error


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
