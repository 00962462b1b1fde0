"""Seeded plants with curves: `python -m benchmarks.bent [--curved N] [--linear N] [--first SEED]`."""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import luregen
from luregen.emit.wording import verdict
from luregen.identify.straightening import straightened
from luregen.identify.survey import Survey
from luregen.job import open_job
from luregen.logs.experiment import make_experiment

from .bent_plants import KINDS, bent_plant, log_of, tour, write_spec

_OUTCOMES = ("plants", "built", "with a curve", "good", "cycles", "lost", "tripped", "chatters")
_LOST = 0.02
"""Of the range, at the end of a set-point's spell."""
_CHATTERS = 0.02


def shows_a_curve(spec: Path) -> bool:
    """If not, the build is the one of `design.curves = false`."""
    job = open_job(spec)
    return any(straightened(job.spec, Survey(make_experiment(job.spec, job.read_logs()))))


def outcome(seed: int, kind: str, folder: Path) -> list[str]:
    plant = bent_plant(seed, kind)
    spec = write_spec(plant, log_of(plant, seed), folder)
    if kind == "linear" and not shows_a_curve(spec):
        return ["plants"]
    try:
        built = luregen.build(spec, folder / "out", verify=False, report=False)
    except luregen.NoCertificateError:
        return ["plants", "refused"]
    result, signals = tour(plant, built, seed), built._record.controller.signals
    curved = any(each.curve for each in signals.states + signals.inputs)
    good, faults = verdict(built._record).quality == "good", (result.cycles(plant), result.offset > _LOST)
    facts = (True, True, curved, good, *faults, result.tripped, result.chatter > _CHATTERS)
    return [name for name, holds in zip(_OUTCOMES, facts, strict=True) if holds]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--curved", type=int, default=240)
    parser.add_argument("--linear", type=int, default=200, help="only those that get a curve are built")
    parser.add_argument("--first", type=int, default=0)
    given, counts = parser.parse_args(), {kind: Counter[str]() for kind in (*KINDS, "linear")}
    cases = [(given.first + k, KINDS[(given.first + k) % len(KINDS)]) for k in range(given.curved)]
    for seed, kind in cases + [(given.first + k, "linear") for k in range(given.linear)]:
        with tempfile.TemporaryDirectory() as folder:
            counts[kind].update(found := outcome(seed, kind, Path(folder)))
        if {"refused", "cycles", "lost", "tripped"} & {*found} or (kind == "linear" and "built" in found):
            print(f"seed {seed}, {kind}: {', '.join(found[1:])}", flush=True)
    print("\n| curve on |", " | ".join(_OUTCOMES), "|\n|", " --- |" * (len(_OUTCOMES) + 1))
    for kind, count in counts.items():
        print(f"| {kind} |", " | ".join(str(count[name]) for name in _OUTCOMES), "|")


if __name__ == "__main__":
    main()
