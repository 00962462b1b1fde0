"""The report on f within its class."""

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...model.nonlinearity import Nonlinearity
from ...model.signals import found_terms
from ...nonlinearity.classes import QuadraticConstraint, class_on_z, factor
from ...rational import approximate
from ...spec.expression import evaluate_all, variables
from ..results import Built
from .figure import HALF, Chart, Mark, chart
from .parts import Figure, HtmlSection, counted

_TITLE = "f within its class"
_SAMPLES = "logged, within the limits"


def class_section(built: Built) -> HtmlSection | None:
    controller = built.record.controller
    nonlinearity = controller.nonlinearity
    if nonlinearity is None:
        return None
    view = _View(built, nonlinearity)
    sectors = [view.sector(k, j) for k in range(len(view.names)) if (j := view.variable(k)) is not None]
    constraints = [
        view.constraint(constraint)
        for constraint in view.shape.constraints
        if view.variable(constraint.channels[0]) is None
    ]
    figures = [
        Figure(sectors, "Within the region, f must stay in the shaded sector."),
        Figure(
            constraints,
            "This class joins several variables, so each point shows how far v is from the linear map at the "
            "class's centre, against how far it may be at that z. Points below the diagonal are in the "
            "class.",
        ),
    ]
    states = [state.name for state in controller.signals.states]
    return HtmlSection(
        "class",
        _TITLE,
        [f"{_origin(nonlinearity, len(view.z))} Each signal is measured from its value at rest."],
        [figure for figure in figures if figure.charts],
        formulas=[
            *(
                f"z{k} = {wording.linear_form(row, states)}"
                for k, row in enumerate(nonlinearity.H.tolist(), 1)
            ),
            *(f"v{k} = {name}" for k, name in enumerate(view.names, 1)),
        ],
    )


def _origin(nonlinearity: Nonlinearity, samples: int) -> str:
    declared = nonlinearity.declared
    if nonlinearity.slopes:
        return "The sector was derived from the formula, by interval arithmetic over the state limits."
    on_log = f"It was tested on the {counted(samples, 'logged sample')} within the limits."
    return (
        f"The class '{declared.kind}' is declared in the spec, so it is an assumption. "
        + (on_log if samples else "The log could not test it, as no sample lies within the limits.")
        + ("" if declared.measured else " The formula was tested on samples over the limits.")
    )


class _View:
    """The class on z, beside the samples that lie within the state limits."""

    def __init__(self, built: Built, nonlinearity: Nonlinearity) -> None:
        controller, experiment = built.record.controller, built.experiment
        states, H = controller.signals.states, nonlinearity.H
        self.shape = class_on_z(nonlinearity)
        self.centre = approximate(self.shape.C)
        self.expressions, self.valid_within = controller.expressions, nonlinearity.valid_within
        self.names = (
            found_terms(states)
            or nonlinearity.declared.f
            or [f"the column '{s.name}'" for s in controller.signals.measured]
        )
        low, high = np.array([[state.low - state.point, state.high - state.point] for state in states]).T
        y, v = experiment.y[experiment.rows()], experiment.v[experiment.rows()]
        inside = ((y >= low) & (y <= high)).all(axis=1)
        self.z, self.v = y[inside] @ H.T, v[inside]
        self.box = [(float(side.low), float(side.high)) for side in nonlinearity.z_box(states)]
        W = np.linalg.inv(controller.P)[: len(states), : len(states)]
        self.extents = np.sqrt(built.record.certificate.level * np.diag(H @ W @ H.T))
        random = np.random.default_rng(0)
        self.probes = random.uniform(low, high, (2000, len(states))) * random.random((2000, 1)) @ H.T

    def _constraint_of(self, channel: int) -> QuadraticConstraint | None:
        return next(
            (constraint for constraint in self.shape.constraints if channel in constraint.channels), None
        )

    def variable(self, channel: int) -> int | None:
        """The one element of z that bounds this channel, where the class is a plain sector."""
        constraint = self._constraint_of(channel)
        used = set(np.flatnonzero(self.centre[channel]).tolist())
        for Q in constraint.terms if constraint else ():
            used |= set(np.flatnonzero(np.diag(approximate(Q))).tolist())
        return (
            used.pop() if len(used) == 1 and (constraint is None or len(constraint.channels) == 1) else None
        )

    def sector(self, channel: int, j: int) -> Chart:
        constraint, (low, high) = self._constraint_of(channel), self.box[j]
        width = (
            sum(float(Q[j, j] / constraint.R[0, 0]) ** 0.5 for Q in constraint.terms) if constraint else 0.0
        )
        lower, upper = self.centre[channel, j] - width, self.centre[channel, j] + width
        corners = np.array([low, high, high, low])
        marks = [
            Mark("area", "class", corners, corners * [lower, lower, upper, upper], "the class"),
            Mark(
                "posts", "edge", [-self.extents[j], self.extents[j]], label="reach of the region", fit=False
            ),
            Mark("dots", "samples", self.z[:, j], self.v[:, channel], _SAMPLES),
        ]
        if self.valid_within is not None:
            ends = [-self.valid_within[j], self.valid_within[j]]
            marks.append(Mark("posts", "threshold", ends, label="f leaves its class beyond", fit=False))
        if self.expressions and set(variables(self.expressions[channel])) <= {j}:
            z = np.outer(np.linspace(low, high, 300), np.eye(len(self.box))[j])
            marks.append(
                Mark("curve", "formula", z[:, j], evaluate_all(self.expressions, z)[:, channel], "f")
            )
        return chart(
            f"v{channel + 1} = {self.names[channel]}",
            f"z{j + 1}",
            marks,
            HALF,
            note=f"slopes {lower:.4g} to {upper:.4g}",
        )

    def constraint(self, constraint: QuadraticConstraint) -> Chart:
        def allowed(z: Array) -> Array:
            return np.asarray(sum(np.linalg.norm(z @ factor(Q).T, axis=1) for Q in constraint.terms))

        def dots(style: str, z: Array, v: Array, label: str) -> Mark:
            w = (v - z @ self.centre.T)[:, list(constraint.channels)]
            return Mark("dots", style, allowed(z), np.linalg.norm(w @ factor(constraint.R).T, axis=1), label)

        marks = [dots("samples", self.z, self.v, _SAMPLES)]
        if self.expressions:
            values = evaluate_all(self.expressions, self.probes)
            marks.insert(0, dots("probes", self.probes, values, "f, sampled over the limits"))
        top = float(allowed(np.vstack([self.z, self.probes])).max())
        return chart(
            f"distance of {', '.join(f'v{channel + 1}' for channel in constraint.channels)} from the centre",
            "distance that the class allows",
            [Mark("area", "class", [0, top, top], [0, 0, top], "the class"), *marks],
            HALF,
        )
