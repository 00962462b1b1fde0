"""`luregen capture`: start the experiment, save its lines, and leave the plant in a known state."""

import contextlib
import time
from pathlib import Path
from typing import BinaryIO

from ..emit.durations import duration
from ..errors import InputError, LuregenError
from ..experiment import wording
from ..experiment.command import open_plan
from ..experiment.plan import Plan
from ..spec.load import load_experiment_spec
from .board import GO, HALT, Board, BoardPhase
from .console import Console
from .enough import Sufficiency, TrialDesign
from .port import TICK, PortLostError, SerialLines

BOOT_SECONDS = 5.0
"""Opening the port resets many boards, and a bootloader takes up to 2 s. The prompt then comes every 2 s."""
SILENT_SECONDS = 10.0
"""Beyond the longest pause that the experiment itself makes."""
HALT_SECONDS = 5.0
"""For the board to print its buffer, and confirm."""
_FIRST_TRIAL = 400
"""Samples. Fewer seldom hold a leg of the sweep."""
_FROZEN_ROWS = 200
"""On a plant that stands still, the test signal has its full size after 128."""
_MORE = "capture more with -o, and list both files in log.files."
_CANT_HALT = (
    "Ctrl-C can't halt this board: it was already running, or its firmware is not this release's sketch. "
    "Only a reset or the power switch stops it. A sketch of release 0.2 also drives the plant once done: "
    "to mend both, run `luregen experiment --arduino` again, and flash that."
)


def capture(spec: Path, port_name: str, baud: int | None, path: Path | None) -> None:
    listed = [spec.parent / file for file in load_experiment_spec(spec).log.files]
    path = path or listed[0]
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is.", "name another file with -o.")
    plan, console = open_plan(spec), Console()
    file = path.open("xb")  # Before the port, whose opening may reset the board.
    board = Board(plan)
    with console.catching_interrupts():
        try:
            with file, contextlib.closing(SerialLines(port_name, baud or wording.BAUD)) as port:
                console.say(f"Listening on {port_name}. Ctrl-C ends the capture.")
                session = Capture(spec, path, plan, board, port, file, console)
                session.run()
        finally:
            if board.rows:
                console.say(f"Saved {board.rows} samples in {path}.", result=True)
            else:
                path.unlink()
        if not board.rows:
            raise LuregenError("no sample came, so no file was written.", "reset the board, and try again.")
        if board.phase is BoardPhase.CONTROLLING:
            console.say(f"Next: luregen replay DIR {path}", result=True)
            return
        is_whole = board.phase is BoardPhase.DONE or not board.left
        if board.phase is BoardPhase.RUNNING and not is_whole:  # No good news must follow that warning.
            raise LuregenError("the experiment was not halted.", "see to the plant, and then try a build.")
        builds = (session.is_enough and not is_whole) or session.conclude()
    if not (builds or is_whole):
        advice = _MORE if builds is False else f"try a build. If it is refused, {_MORE}"
        raise LuregenError("the experiment was ended early.", advice)
    if builds is False:
        return
    unlisted = "" if path.resolve() in map(Path.resolve, listed) else f"add {path} to log.files, then "
    arduino = " --arduino" if board.safe_output else ""
    console.say(f"Next: {unlisted}luregen build {spec} -o DIR{arduino}", result=True)


class Capture:
    def __init__(
        self,
        spec: Path,
        path: Path,
        plan: Plan,
        board: Board,
        port: SerialLines,
        file: BinaryIO,
        console: Console,
    ) -> None:
        self._spec, self._path, self._plan, self._board = spec, path, plan, board
        self._port, self._file, self._console = port, file, console
        self._trial: TrialDesign | None = None
        self._next_trial, self._tried, self.is_enough = _FIRST_TRIAL, 0, False
        self._heard = False

    def run(self) -> None:
        """However it ends, the experiment is halted if it can be, and the plant's state is told."""
        try:
            self._follow()
        except PortLostError:
            raise LuregenError(
                "the port was lost. A board with power of its own goes on as it was.",
                f"check the plant and the cable, and try a build. If it is refused, {_MORE}",
            ) from None
        finally:
            with contextlib.suppress(PortLostError, OSError, InputError):
                self._halt()
            if self._trial:
                self._trial.close()
            self._console.say(self._board.plant, result=True)

    def conclude(self) -> bool | None:
        """Returns whether the log builds, or None if that was not tried."""
        if self._console.deserted:
            return None
        self._console.say("Trying a design on the whole log. Ctrl-C skips this.")
        self._console.interrupted = False
        with contextlib.closing(TrialDesign(self._spec, self._path)) as trial:
            while not (outcome := trial.outcome()) and not self._console.interrupted:
                time.sleep(TICK)
        if outcome is None or self._console.interrupted:
            return None
        self._console.say(_final_words(outcome), result=True)
        return outcome.builds

    def _follow(self) -> None:
        board, plan = self._board, self._plan
        buffered = 0 if wording.streams(plan) else plan.samples
        patience = SILENT_SECONDS + (3 + buffered) * plan.period
        opened = last_news = time.monotonic()
        nudged = warned = False
        while board.phase is not BoardPhase.DONE and not self._console.interrupted:
            rows = board.rows
            if self._read() and (board.rows > rows or board.prompted):
                last_news = time.monotonic()
            # The port may have opened just after a banner. The next prompt then brings it.
            if board.prompted and (board.safe_output or time.monotonic() - opened > BOOT_SECONDS):
                if not self._go_on():
                    return
                last_news = time.monotonic()
            if board.phase is BoardPhase.RUNNING and not (board.safe_output or warned):
                self._console.say(_CANT_HALT)
                warned = True
            silence = time.monotonic() - last_news
            if silence > BOOT_SECONDS and not (self._heard or nudged):
                self._port.send(GO)  # The sketches of earlier releases prompt only once.
                last_news, nudged = time.monotonic(), True
            elif board.phase is BoardPhase.STOPPED and board.safe_output is None:
                last_news = time.monotonic()  # Firmware of the user's own may wait for a button.
                self._console.progress(f"{board.needs_person}. Start it again at the board, or Ctrl-C.", -2)
            elif silence > patience:
                if board.rows and not board.left and board.phase is BoardPhase.RUNNING:
                    return  # Firmware of the user's own need not say that it is done.
                raise (LuregenError if board.rows else InputError)(
                    f"no sample has come for {duration(silence)}.",
                    "check the cable and --baud, and that the board runs this spec's experiment. "
                    "One that is done needs a reset.",
                )
            self._report()

    def _read(self) -> bool:
        """Returns whether anything came."""
        lines = self._port.lines()
        for line in lines or ():
            text = line.decode(errors="replace")
            # The port may have opened in the middle of a row.
            if self._heard or not text[:1].isdigit():
                self._file.writelines(f"{kept}\n".encode() for kept in self._board.hear(text))
            self._heard = True
        self._file.flush()
        return lines is not None

    def _go_on(self) -> bool:
        board = self._board
        if board.needs_person:
            self._console.say(f"{board.needs_person[0].upper()}{board.needs_person[1:]}. {board.plant}")
            if not self._console.agrees("Set the plant up again, then press Enter to go on, or q to end."):
                return False
        # One character answers all the prompts that have piled up. A second might undo the next stop.
        deadline = time.monotonic() + BOOT_SECONDS
        while board.needs_person and self._read() and time.monotonic() < deadline:
            pass
        if not self._console.interrupted:
            self._port.send(GO)
            board.note_go()
        return True

    def _halt(self) -> None:
        board = self._board
        if board.phase is not BoardPhase.RUNNING or board.safe_output is None:
            return
        self._port.send(HALT)
        deadline, board.halted = time.monotonic() + HALT_SECONDS, False
        while not (board.halted and board.phase is not BoardPhase.RUNNING) and time.monotonic() < deadline:
            self._read()
        if not board.halted and board.phase in (BoardPhase.IDLE, BoardPhase.STOPPED):
            board.phase = BoardPhase.RUNNING  # A prompt may be older than the character that started it.

    def _report(self) -> None:
        board, period = self._board, self._plan.period
        if board.phase is BoardPhase.CONTROLLING:
            text = f"{board.rows} samples of the running loop, {duration(board.rows * period)}"
            self._console.progress(text, board.rows.bit_length())
        if board.phase is not BoardPhase.RUNNING or not (board.rows and board.left):
            return
        if board.frozen and board.rows >= _FROZEN_ROWS:
            self._console.say(
                f"No change in {', '.join(board.frozen)} over {board.rows} samples, so no limit would stop "
                f"the plant. Press Ctrl-C, and check the sensor, the actuator, and that "
                f"{self._plan.spec.name}_rig.h or your own code connects them."
            )
            board.frozen = []
        total = board.rows + board.left
        # Where the port is slower than the loop, printing takes its own time.
        printing = wording.baud(self._plan) / self._port.baud
        left = duration(board.left * period * (1 + printing * (not wording.streams(self._plan))))
        text = f"{board.rows} of {total} samples, about {left} left{'; enough' * self.is_enough}"
        self._console.progress(text, 10 * board.rows // total)
        if self._trial and (outcome := self._trial.outcome()):
            self._trial.close()
            self._trial, self.is_enough = None, outcome.enough
            if outcome.enough:
                self._console.say(
                    f"The log is enough: its first {self._tried} samples give a certified design, with the "
                    "verdict Good. Ctrl-C ends here, and more samples refine the fit."
                )
        elif not (self._trial or self.is_enough) and board.rows >= self._next_trial:
            self._trial = TrialDesign(self._spec, self._path)
            self._tried, self._next_trial = board.rows, board.rows * 5 // 4


def _final_words(outcome: Sufficiency) -> str:
    if outcome.enough:
        return f"The log is enough. {outcome.text}"
    return f"The log builds. {outcome.text}" if outcome.builds else f"The log is not enough: {outcome.text}"
