"""One build of the spec given, in this process. Prints the seconds of each stage as JSON."""

import json
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

STAGES = {
    "imports": (),
    "log": ("job.read_recording", "pipeline.make_experiment"),
    "plant set": ("pipeline.make_problem",),
    "LMIs": ("pipeline.first_certified",),
    "program": ("choice.lower",),
    "certificate": ("choice.certify",),
    "emit": ("pipeline.emit",),
    "verify": ("pipeline.check_frequency_condition", "pipeline.Library", "pipeline.check_on_host"),
}


def main() -> None:
    seconds, start = dict.fromkeys(STAGES, 0.0), time.perf_counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keys: Any) -> Any:
            began = time.perf_counter()
            try:
                return function(*arguments, **keys)
            finally:
                seconds[stage] += time.perf_counter() - began

        return call

    build, spec = import_module("luregen.api").build, Path(sys.argv[1])
    import_module("luregen.synthesis.designer")
    seconds["imports"] = time.perf_counter() - start
    for stage, paths in STAGES.items():
        for path in paths:
            where, name = path.split(".")
            module = import_module(f"luregen.{where}")
            setattr(module, name, timed(stage, getattr(module, name)))
    build(spec, spec.parent / "out", report=False)
    seconds["LMIs"] -= seconds["program"] + seconds["certificate"]  # first_certified calls them
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
