"""A board on one pseudo-terminal, and a person at another, for a `luregen` in a process of its own.

Unlike `bench.py`, this patches nothing. The board runs as fast as its lines are read.
"""

import ctypes
import os
import pty
import random
import select
import subprocess
import time
import tty

import numpy as np

from examples.heater.simulate import NOISE, Heater
from tests.examples.board import CORE, Board
from tests.projects import run

_PATIENCE = 240
"""Seconds, after which a command is taken to hang."""
_PROMPT_GAP = 0.5
"""Seconds. As on a real board, the port falls silent between two prompts."""


def flash(library, name, pins):
    """The unedited sketch, with `pins` for what the rig's own header calls."""
    folder, sketch = library.parent, f'{pins}#include "examples/{name}_loop/{name}_loop.ino"'
    (folder / "core.cpp").write_text(CORE.replace('#include "filled.ino"', sketch))
    run("cc", "-fPIC", "-c", f"{library.name}/{name}.c", cwd=folder)
    options = ("-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", f"-I{library}")
    run("c++", *options, "core.cpp", f"{name}.o", "-o", f"{name}.so", cwd=folder)
    return folder / f"{name}.so"


class HotPlate:
    def __init__(self):
        self.heater, self.noise, self.truth = Heater(), random.Random(0), []

    def read(self):
        self.truth.append(self.heater.plate)
        return [self.heater.plate + self.noise.gauss(0, NOISE)]

    def advance(self, inputs):
        self.heater.advance(inputs[0])


class Player:
    def __init__(self, program, plant, period):
        """`plant` has `read()`, which gives the readings, and `advance(inputs)`."""
        self.board, self.plant = Board(program, period), plant
        self.rows, self.screen, self.process = 0, "", None
        self._cable, self._device = pty.openpty()
        tty.setraw(self._device)  # Or the board would hear its own lines.
        self.port, self._readings = os.ttyname(self._device), plant.read()
        self._printed, self._terminal = 0, None

    def type(self, keys):
        os.write(self._terminal, keys.encode())

    def press_ctrl_c(self):
        self.type("\x03")

    def close_terminal(self):
        if self._terminal is not None:
            os.close(self._terminal)
        self._terminal = None

    def unplug(self):
        if self._cable is not None:
            os.close(self._cable)
            os.close(self._device)
        self._cable = None

    def step(self):
        """One period. Returns what the board printed. A plant stands still until it is first driven."""
        if self._cable is not None and select.select([self._cable], [], [], 0)[0]:
            ctypes.c_int.in_dll(self.board._c, "key").value = os.read(self._cable, 1)[0]
        if not np.isnan(self.board.period(*self._readings)):
            self.plant.advance(np.array(self.board.driven))
            self._readings = self.plant.read()
        text = self.board.printed_from(self._printed)
        self._printed += len(text)
        self.rows += sum(line[:1].isdigit() for line in text.splitlines())
        return text

    def play(self, command, cwd, events=(), pace=0, **variables):
        """Runs the board from when `command` listens, until that ends. Returns its exit status.

        `events` are pairs of a cue and a function of the player, in order. A cue is a count of rows, or words
        on the screen. `pace` is the seconds that a period takes.
        """
        self._terminal, theirs = pty.openpty()
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *command],
            cwd=cwd,
            env=os.environ | variables,
            **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        )
        os.close(theirs)
        events, deadline, due = list(events), time.monotonic() + _PATIENCE, 0
        try:
            while self.process.poll() is None:
                assert time.monotonic() < deadline, self.screen
                self._watch(max(due - time.monotonic(), 0.001))
                while events and self._has_come(events[0][0]):
                    events.pop(0)[1](self)
                is_behind = select.select([self._device], [], [], 0)[0]
                if "Listening" in self.screen and not is_behind and time.monotonic() > due:
                    os.write(self._cable, (text := self.step()).encode())
                    due = time.monotonic() + (_PROMPT_GAP if "send a" in text else pace)
            while self._watch(0):
                pass
            assert not events, self.screen
            return self.process.returncode
        finally:
            self.process.kill()
            self.process.wait()
            self.close_terminal()
            self.unplug()

    def _has_come(self, cue):
        return cue in self.screen if isinstance(cue, str) else self.rows >= cue

    def _watch(self, seconds):
        """Returns whether the screen changed."""
        if not select.select([self._terminal] if self._terminal else [], [], [], seconds)[0]:
            return False
        try:
            shown = os.read(self._terminal, 1 << 16)
        except OSError:  # The command has ended.
            return False
        self.screen += shown.decode(errors="replace").replace("\r\n", "\n")
        return bool(shown)
