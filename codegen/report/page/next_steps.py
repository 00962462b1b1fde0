"""The report on what to do with this build."""

from ...emit import wording
from ...emit.loop_log import loop_log
from ..results import Built
from .parts import counted


def next_steps(built: Built, warnings: int) -> list[str]:
    record, steps = built.record, []
    name, controller = record.name, record.controller
    if wording.verdict(record).quality == "poor":
        steps.append("The verdict is Poor: don't run this controller where it can do harm.")
    if warnings:
        steps.append(
            f"Read the {counted(warnings, 'warning')} below, and build again if you change anything."
        )
    if controller.predicted and controller.predicted.behind_pid:
        steps.append("If loads matter most, consider the PID whose gains are above. It has no certificate.")
    if built.evidence is None:
        steps.append("Run luregen verify on this folder, to compile and check the C.")
    first = "a small step of the set-point" if controller.tracking else "a start near the operating point"
    use = (
        f"Add {name}.c to the firmware. Call {name}_step every {controller.period:g} s, as {name}.h shows, "
        "and act on the status that it returns."
    )
    log = f"Log the same columns as before{', and the set-point' if controller.tracking else ''}."
    if any(file.endswith(".ino") for file in built.files):
        use = f"Flash the library's example {name}_loop, with the functions that it lists in {name}_rig.h."
        if loop_log(record):
            log = f"Set {name.upper()}_PRINTS_LOG to 1 there, and save the log with luregen capture."
    return [
        *steps,
        use,
        f"Try {first} first, with a way to cut the power. {log}",
        "Run luregen replay on this folder and that log. It runs the monitor over the log"
        + (", and sets what the plant did beside these predictions." if controller.predicted else "."),
    ]
