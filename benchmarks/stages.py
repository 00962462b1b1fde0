"""One build of the spec given, in this process. Prints the CPU seconds of each stage as JSON."""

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
    "plant set": ("advise.choice.make_problem",),
    "design": ("pipeline.choose",),
    "program": ("design.loop.lower",),
    "certificate": ("design.loop.certify",),
    "emit": ("pipeline.emit",),
    "verify": ("pipeline.check_frequency_condition", "pipeline.Library", "pipeline.check_on_host"),
    "report and files": ("builds.save",),
}


def main() -> None:
    seconds, start = dict.fromkeys(STAGES, 0.0), time.process_time()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keys: Any) -> Any:
            began = time.process_time()
            try:
                return function(*arguments, **keys)
            finally:
                seconds[stage] += time.process_time() - began

        return call

    build, spec = import_module("luregen.api").build, Path(sys.argv[1])
    import_module("luregen.advise.refusal")
    seconds["imports"] = time.process_time() - start
    for stage, paths in STAGES.items():
        for path in paths:
            where, name = path.rsplit(".", 1)
            module = import_module(f"luregen.{where}")
            setattr(module, name, timed(stage, getattr(module, name)))
    build(spec, spec.parent / "out")
    seconds["design"] -= seconds["plant set"] + seconds["program"] + seconds["certificate"]  # It calls them.
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
