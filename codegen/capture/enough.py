"""Whether the log so far is enough: a trial design, in a process of its own so that no line is lost."""

import json
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from ..emit.folder import is_vacant
from ..errors import LuregenError


@dataclass(frozen=True)
class Sufficiency:
    enough: bool
    """Whether a design is certified, its verdict is Good, and the log covers the range."""
    text: str
    """That verdict, or the refusal."""
    builds: bool = False


class TrialDesign:
    def __init__(self, spec: Path, log: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="luregen-")
        copy, self._answer = Path(self._folder.name, log.name), Path(self._folder.name, f"{log.name}.json")
        copy.write_bytes(log.read_bytes())
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, spec, log, copy, self._answer],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def outcome(self) -> Sufficiency | None:
        """None until it has ended."""
        if self._process.poll() is None:
            return None
        if self._process.returncode:
            return Sufficiency(False, "the trial design ended with no result. `luregen build` will tell why.")
        return Sufficiency(**json.loads(self._answer.read_bytes()))

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()


def try_design(path: Path, log: Path, copy: Path) -> Sufficiency:
    """From `copy`, pooled with the spec's other logs as a build would."""
    from ..emit.wording.verdict import verdict
    from ..job import choose_target
    from ..logs.read import read_recording
    from ..pipeline import generate
    from ..spec.changes import changed
    from ..spec.load import load_spec

    try:
        spec = load_spec(path)
        others = [
            file
            for file in spec.log.files
            if not is_vacant(path.parent / file) and (path.parent / file).resolve() != log.resolve()
        ]
        spec = changed(spec, {"log.files": [*others, str(copy.resolve())]})
        recording = read_recording(spec.log, path.parent, spec.columns)
        target = choose_target(spec, spec.code.target, path.parent)
        found = verdict(generate(spec, recording, target, "0" * 64, verify=False).record)
    except LuregenError as error:
        return Sufficiency(False, str(error).replace(str(copy.resolve()), str(log)))
    has_gaps = any(reason.kind in ("range_not_logged", "two_levels") for reason in found.reasons)
    return Sufficiency(found.quality == "good" and not has_gaps, found.text, builds=True)


if __name__ == "__main__":
    *arguments, answer = map(Path, sys.argv[1:])
    answer.write_text(json.dumps(asdict(try_design(*arguments))), encoding="utf-8")
