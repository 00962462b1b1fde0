"""A sketch on the mock core, round a simulated heater, behind a pseudo-terminal.

The board moves only when `capture` reads, so nothing depends on the machine's speed.
"""

import ctypes
import os
import pty
import random
import select

import numpy as np
from click.testing import CliRunner

from examples.heater.simulate import Heater
from luregen.capture.port import SerialLines
from luregen.cli import main
from tests.examples.board import Board


class Bench:
    def __init__(self, program, monkeypatch, events=None):
        """`events` has a function of the bench for some counts of periods."""
        self.program, self.events, self.periods = program, events or {}, 0
        self.heater, self.noise, self.reading, self.deaf = Heater(), random.Random(0), None, False
        self.master, self._slave = pty.openpty()
        self.port, self.received = os.ttyname(self._slave), b""
        self.reset()
        read, write = SerialLines.lines, SerialLines.send

        def lines(port):
            while self.master is not None and not select.select([self._slave], [], [], 0)[0] and self.step():
                pass
            return read(port)

        def send(port, key):
            write(port, key)
            select.select([self.master], [], [], 60)

        monkeypatch.setattr(SerialLines, "lines", lines)
        monkeypatch.setattr(SerialLines, "send", send)
        for wait in ("BOOT", "SILENT", "HALT"):
            monkeypatch.setattr(f"luregen.capture.command.{wait}_SECONDS", 600)

    def reset(self):
        self.board, self.sent = Board(self.program, 2), 0

    def unplug(self):
        os.close(self.master)
        self.master = None

    def step(self):
        """One period. Returns whether the board was silent, and may yet speak."""
        if select.select([self.master], [], [], 0)[0]:
            key = os.read(self.master, 1)
            self.received += key
            if not self.deaf:
                ctypes.c_int.in_dll(self.board._c, "key").value = key[0]
        self.advance()
        self.periods += 1
        text = self.board.printed
        written, self.sent = os.write(self.master, text[self.sent :].encode()), len(text)
        if written:
            select.select([self._slave], [], [], 60)  # A pseudo-terminal delivers a little later.
        self.events.get(self.periods, lambda _: None)(self)
        return not written and self.periods % 10

    def advance(self):
        power = self.board.period(self.reading or self.heater.read(self.noise))
        self.heater.advance(np.nan_to_num(power))

    def capture(self, spec, *options, answers=""):
        arguments = ["capture", str(spec), "--port", self.port, *map(str, options)]
        try:
            return CliRunner().invoke(main, arguments, input=answers, catch_exceptions=False)
        finally:
            os.close(self._slave)
            if self.master is not None:
                self.unplug()
