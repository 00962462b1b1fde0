"""What a board's lines tell of it, and of the plant."""

import re
from enum import Enum, auto

from ..emit.log_lines import COUNTER, loop_columns
from ..errors import InputError
from ..experiment.plan import Plan

GO, HALT = b"g", b"\x03"
_BANNER = re.compile(r"# experiment of (\d{1,9}) samples; safe output: (.*)")
_ROW = re.compile(r"\d+(,(-?[\d.]+|-?nan|-?inf|ovf))+")
_STATUS = re.compile(r"status \d+.* missed \d+$")


class BoardPhase(Enum):
    UNKNOWN = auto()
    IDLE = auto()
    """Reset, and waiting for a character."""
    RUNNING = auto()
    STOPPED = auto()
    DONE = auto()
    CONTROLLING = auto()
    """It runs the controller's sketch."""


class Board:
    def __init__(self, plan: Plan) -> None:
        self.phase, self.rows, self.samples = BoardPhase.UNKNOWN, 0, plan.samples
        self.safe_output: str | None = None
        """As the sketch states it. Only one that does so knows HALT: any other takes it for GO."""
        self.prompted = self.halted = self.keeps_control = False
        self.needs_person = ""
        """Why the plant must be looked at before the next run."""
        self._headed, self._foreign, self._rows_at_reset = False, False, 0
        self._answered, self._rows_at_answer = False, -1
        self._header = plan.lines.header.strip()
        log, tracking = plan.spec.log, plan.spec.tracking
        tracked = [str(log.states[k]) for k in tracking.states(log)] if tracking else []
        self._first: list[str] = []
        self._places = {s.name: k - len(plan.signals) for k, s in enumerate(plan.sensed[: len(log.states)])}
        self.frozen = list(self._places)
        """The states that have read the same in every row of an experiment."""
        self._loop_header = ",".join([self._header, *loop_columns(tracked)])

    @property
    def left(self) -> int:
        """Samples. Too many, if the experiment was under way before the port was opened."""
        return max(self.samples + self._rows_at_reset - self.rows, 0)

    def note_go(self) -> None:
        self.phase, self.prompted, self.needs_person = BoardPhase.RUNNING, False, ""
        self._answered, self._rows_at_answer = True, self.rows

    def hear(self, line: str) -> list[str]:
        """Returns what belongs in the log: all but the chatter before it, and the prompts."""
        if _ROW.fullmatch(line):
            return [] if self._foreign else self._row(line)
        if line.startswith(f"{COUNTER},") and (not self._headed or line in (self._header, self._loop_header)):
            self._begin(line)
        elif banner := _BANNER.search(line):
            self.samples, self.safe_output = int(banner[1]), banner[2]
            return []
        elif line.endswith("send a character to start"):
            if self.rows > self._rows_at_reset:
                self.needs_person, self._rows_at_reset = "the board was reset", self.rows
            self.phase, self.prompted = BoardPhase.IDLE, True
            return []
        elif line.endswith("send a character to go on"):
            if "limit" in line:  # As the sketches of earlier releases tell of a stop.
                self.needs_person = "the experiment has stopped"
            elif self._answered and not self.needs_person:
                self._answered = False  # This prompt may have crossed the answer. The next can't have.
                return []
            elif self.phase is not BoardPhase.STOPPED and self.rows != self._rows_at_answer:
                self.needs_person = "the experiment has stopped"
            self.phase, self.prompted = BoardPhase.STOPPED, True
            return []
        elif line.startswith("# stopped"):
            self.phase, self.needs_person, self.prompted = BoardPhase.STOPPED, line[2:], False
        elif line == "# halted":
            self.halted, self.keeps_control, self._answered = True, False, False
        elif line == "# roughControl goes on":
            self.keeps_control = True
        elif line == "# done":
            self.phase = BoardPhase.DONE
        elif _STATUS.search(line) and not self._headed:
            self.phase = BoardPhase.CONTROLLING
            raise InputError(
                "the board runs the controller's sketch, which prints no log.",
                "make its NAME_PRINTS_LOG 1, or flash the experiment's sketch.",
            )
        return [line] if self._headed else []

    def _begin(self, header: str) -> None:
        self.phase = BoardPhase.CONTROLLING if header == self._loop_header else BoardPhase.RUNNING
        if header not in (self._header, self._loop_header):
            self._foreign = True
            self.phase = BoardPhase.CONTROLLING if header.endswith(",status") else BoardPhase.RUNNING
            raise InputError(
                f"the board prints {header!r}, and this spec's experiment prints {self._header!r}.",
                "give the spec that the board's C was made from, or generate and flash that again.",
            )
        self._headed, self.prompted = True, False

    def _row(self, line: str) -> list[str]:
        """A board that was already printing has its header behind it."""
        missed = []
        if not self._headed:
            missed = [h for h in (self._header, self._loop_header) if h.count(",") == line.count(",")]
            if not missed:
                return []
            self._begin(missed[0])
        if self.phase is not BoardPhase.CONTROLLING:
            self.phase = BoardPhase.RUNNING
            self._note_moves(line.split(","))
        self._answered = False
        self.rows, self.prompted, self.needs_person = self.rows + 1, False, ""
        return [*missed, line]

    def _note_moves(self, fields: list[str]) -> None:
        if len(fields) == self._header.count(",") + 1:
            self._first = self._first or fields
            self.frozen = [n for n in self.frozen if fields[self._places[n]] == self._first[self._places[n]]]

    @property
    def plant(self) -> str:
        """The state that it is left in, as far as the board has told."""
        safe = f"on its safe output ({self.safe_output})" if self.safe_output else "on its safe output"
        if self.phase is BoardPhase.CONTROLLING:
            return "The controller was running when last heard, and nothing here has stopped it."
        if self.phase is BoardPhase.IDLE:
            return "The board waits to start, and drives nothing."
        if self.phase is BoardPhase.STOPPED:
            return f"The plant is left {safe}."
        if self.phase is BoardPhase.DONE and self.keeps_control:
            return "The plant is STILL DRIVEN, by the sketch's roughControl."
        if self.phase is BoardPhase.DONE and self.safe_output:
            return f"The plant is left {safe}."
        return "The plant MAY STILL BE DRIVEN: the board has not said otherwise. Check it, or switch it off."
