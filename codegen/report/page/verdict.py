"""The report's opening: the verdict, each claim with its grade, and what a reviewer must weigh."""

import re
from dataclasses import dataclass

from ...certificate.claims import Grade
from ...emit import wording
from ...emit.record import Record
from ..results import Built
from .log import samples_in_region
from .parts import counted

_TITLES = {
    "stable": "V shrinks",
    "invariant": "The state stays in the region",
    "no_overflow": "No overflow",
    "no_false_alarm": "No false alarm",
    "sampled_loop": "The sampled loop",
    "zero_offset": "No offset",
    "clamped_loop": "With inputs clamped",
}
_GRADES: dict[Grade, str] = {
    "proved": "checked in exact arithmetic, under the assumptions below",
    "statistical": "rests on estimates from the log, and can be wrong",
    "simulated": "seen in simulation only",
    "none": "not claimed",
}
UNVERIFIED = "The compiled C was NOT verified: this build neither compiled nor ran it (--no-verify)."


@dataclass(frozen=True)
class Opening:
    tone: str
    """`good`, `qualified` or `weak`."""
    judgement: str
    performance: list[tuple[str, str]]
    headline: str
    """Of the certificate."""
    alarms: list[str]
    """The findings that the reader must not miss."""
    findings: list[str]
    claims: list[tuple[str, str, Grade, str]]
    """(key, title, grade, text)."""
    grades: list[tuple[Grade, str]]
    """What each grade in use means."""
    evidence: str
    assumptions: list[str]
    warnings: list[str]


def opening(built: Built) -> Opening:
    record, grades = built.record, built.record.certificate.claims
    check, tracks = wording.validation(record), record.controller.tracking is not None
    verdict = wording.verdict(record)
    # A tracking loop doesn't lean on its unclamped region, so only a regulator is weakened by leaving it.
    leaves = grades["invariant"] == "none" and not tracks
    if built.evidence is None or leaves or verdict.quality == "poor":
        tone = "weak"
    else:
        proved = grades["stable"] == "proved" and not record.controller.continuous
        tone = "good" if verdict.quality == "good" and (proved or tracks) else "qualified"
    findings = [
        *([(check.text, check.failed)] if check else []),
        (_ending(record), not tracks and bool(wording.why_not_invariant(record))),
        (_checks(built), built.evidence is None),
        *([] if tracks else [("Outside the region, the only promise is outputs within limits.", False)]),
    ]
    return Opening(
        tone,
        verdict.text,
        [(what[0].upper() + what[1:], text) for what, text in wording.performance(record)],
        _headline(built),
        [text for text, is_alarm in findings if is_alarm],
        [text for text, is_alarm in findings if not is_alarm],
        [(key, _TITLES[key], grades[key], text) for key, text in wording.claims(record).items()],
        [(grade, meaning) for grade, meaning in _GRADES.items() if grade in grades.values()],
        wording.evidence(record),
        wording.assumptions(record),
        _warnings(built)
        if tracks
        else [*_warnings(built), *filter(None, [wording.blind_spot(record), _extrapolation(built)])],
    )


def _headline(built: Built) -> str:
    record = built.record
    controller, grades = record.controller, record.certificate.claims
    where = " with continuous feedback" if controller.continuous else ""
    finding = (
        "stable within the region" if wording.is_invariant(record) else "V shrinks apart from what noise adds"
    )
    if controller.tracking:
        finding = "stable, with no offset under a constant load that clamps no input"
    if grades["stable"] == "proved":
        sentences = [f"Proved{where}: {finding}."]
    else:
        sentences = [f"Statistical evidence{where}, not a proof: {finding}."]
    if not (wording.is_invariant(record) or controller.tracking):
        sentences.insert(0, "The state may leave the region.")
    if (check := wording.validation(record)) and check.failed:
        sentences.insert(0, "It failed the check on a richer fit, and may be unstable.")
    if grades["sampled_loop"] == "simulated":
        sentences.append("The sampled loop was only simulated.")
    if built.evidence is None:
        sentences.append("The C was not verified.")
    return " ".join(sentences)


def _ending(record: Record) -> str:
    states, certificate = record.controller.signals.states, record.certificate
    if record.controller.tracking:
        return wording.while_clamped(record)
    if reason := wording.why_not_invariant(record):
        return f"The region is NOT invariant: {reason}. So there is no ball that the state is sure to end in."
    ends = "continuous feedback brings the state" if record.controller.continuous else "the state ends"
    sizes = list(zip(states, certificate.region, certificate.ball, strict=True))
    if len(sizes) > 3:
        share = max(ball / region for _, region, ball in sizes)
        return f"From the region {ends} within a ball of {wording.at_least(100 * share)} % of its radius."
    region = ", ".join(f"±{wording.at_most(size)} in {state.law_name}" for state, size, _ in sizes)
    ball = ", ".join(f"±{wording.at_least(size)} in {state.law_name}" for state, _, size in sizes)
    shape = " is an ellipsoid, not a box, and" if len(record.controller.P) > 1 else ""
    return f"The region{shape} reaches {region}. From there {ends} within {ball}."


def _checks(built: Built) -> str:
    if built.evidence is None:
        return UNVERIFIED
    steps, runs = built.evidence.loops.status.shape
    return (
        f"The C was compiled and run on the build machine. It matched the analysed program bit for bit on "
        f"{counted(built.evidence.compared, 'step')}, and ran {counted(runs, 'simulated closed loop')} of "
        f"{counted(steps, 'step')}."
    )


def _extrapolation(built: Built) -> str | None:
    if samples_in_region(built):
        return None
    return "No logged sample lies in the region, so the claims rest on the plant keeping its form there."


def _warnings(built: Built) -> list[str]:
    """A log goes by its number, as its file's name is no part of the inputs' hash."""
    numbers = {file: f"log {k}" for k, file in enumerate(built.experiment.recording.files, start=1)}
    names = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True)))
    texts = [
        re.sub(f"^({names})(?=[:,])", lambda found: numbers.get(found[0], ""), text)
        for text in built.warnings
    ]
    return [re.sub(r"^(?!f )[a-z]+ ", lambda word: word[0].capitalize(), text) for text in texts]
