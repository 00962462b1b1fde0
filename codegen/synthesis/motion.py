"""A tracking controller -> the same, with feedforward for a moving set-point and compensation of friction."""

from dataclasses import replace

import numpy as np

from ..identify.problem import Problem
from ..identify.readings import sensor_counts
from ..model.controller import Controller
from ..model.signals import spans
from ..spec.formats import FORMATS
from ..spec.model import Spec
from .bench import make_bench
from .feedforward import choose_feedforward
from .friction import choose_compensation
from .response import Response
from .runaway import recovery_steps

_FINEST = 2
"""Elements of the format that stand for a count, where they are more."""


def with_motion(controller: Controller, problem: Problem, spec: Spec) -> Controller:
    if not (controller.tracking and spec.tracking):
        return controller
    response, steps = Response(make_bench(problem), controller.K, controller.M), recovery_steps(controller)
    if response.radius >= 1:
        return controller
    fmt = FORMATS[spec.code.format]
    element = spans(controller.signals.states) / 2 ** (fmt.bits if fmt.fixed else fmt.precision)
    count = np.maximum(sensor_counts(problem), _FINEST * element)
    found = (
        choose_compensation(controller, response, friction, count, steps)
        for friction in problem.corrections.friction * spec.tracking.compensate_friction
    )
    by_output = {each.output: each for each in found if each}
    moving = None if spec.tracking.feedforward is False else choose_feedforward(controller, response, steps)
    tracking = replace(controller.tracking, moving=moving, friction=tuple(by_output.values()))
    return replace(controller, tracking=tracking)
