"""The experiment in words, for its header and for the summary."""

from collections.abc import Iterator

from ..emit.durations import duration
from .plan import Plan

BAUD = 115_200


def signal(plan: Plan) -> str:
    fast, middle, slow = plan.holds
    return f"the sum of three random levels, held for {fast}, {middle} and {slow} samples"


def size(plan: Plan) -> str:
    if plan.gains is None:
        return "it has its whole amplitude from the first sample"
    rule = (
        "swings by a tenth of its range, or a fifth of the way to a limit. It shrinks past that"
        if plan.sweep
        else "goes a third of the way to a limit. It shrinks past half way"
    )
    return (
        f"it starts at 1/{plan.gains.full // plan.gains.first} of the amplitude, and grows until a signal "
        f"{rule}, and halves after a stop. "
        "If the plant falls even so, it grows from run to run, to a quarter at most"
    )


def sweep(plan: Plan) -> Iterator[str]:
    if plan.sweep:
        ends = [(plan.sensed[index].name, *plan.sweep.ends[index]) for index in plan.sweep.tracked]
        yield (
            f"a slow offset carries {' and '.join(f'{name} from {a:g} to {b:g}' for name, a, b in ends)}, "
            "and back. It may take each input to its limits, and lets go as a signal nears one"
        )


def rest(plan: Plan) -> Iterator[str]:
    if plan.rest_samples:
        yield f"a plant that starts cold is first logged for {plan.rest_samples} samples on the safe output"


def length(plan: Plan) -> str:
    return f"{plan.samples} samples over all runs, which take {duration(plan.samples * plan.period)}"


def safe_values(plan: Plan) -> str:
    return ", ".join(f"{drive.signal.name} = {drive.safe:g}" for drive in plan.drives)


def safe_output(plan: Plan) -> str:
    values = safe_values(plan)
    if any(drive.safe == drive.signal.point != 0 for drive in plan.drives):
        return f"{values}, as at rest. If that is not safe, set experiment.safe_output"
    return values


def baud(plan: Plan) -> float:
    """The rate at which a serial port keeps up, with 10 bits a byte."""
    return 10 * plan.lines.longest_row / plan.period


def streams(plan: Plan) -> bool:
    """Whether the sketch prints as it runs. With the port half idle, an Uno has time to spell each line."""
    return baud(plan) <= BAUD / 2
