"""One line on a terminal that says where a long build is."""

import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from .progress import Progress, watching

_QUIET_SECONDS = 1.5
"""A build that ends sooner shows nothing."""
_TICK_SECONDS = 0.2


class StatusLine:
    def __init__(self, stream: TextIO, progress: Progress) -> None:
        self._stream, self._progress = stream, progress
        self._lock, self._width, self._read = threading.Lock(), 0, ""

    def reading(self, done: int, total: int) -> None:
        self._read = f", {100 * done // total} %" if done < total else ""

    def show(self, seconds: float) -> None:
        text = f"{self._progress}{self._read} ({seconds:.0f} s)"
        with self._lock:
            self._draw(text[: shutil.get_terminal_size().columns - 1])

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Leaves the terminal to other text."""
        with self._lock:
            if self._width:
                self._draw("")
            yield

    def _draw(self, text: str) -> None:
        """With spaces and carriage returns alone, which every terminal knows."""
        self._stream.write(f"\r{text.ljust(self._width)}\r")
        self._stream.flush()
        self._width = len(text)


@contextmanager
def status_line(stream: TextIO) -> Iterator[StatusLine]:
    """Kept up to date by a thread, so that it ticks through a long solve. Silent off a terminal."""
    with watching() as progress:
        line, ended, start = StatusLine(stream, progress), threading.Event(), time.monotonic()

        def tick() -> None:
            pause = _QUIET_SECONDS
            while not ended.wait(pause):
                line.show(time.monotonic() - start)
                pause = _TICK_SECONDS

        ticker = threading.Thread(target=tick, daemon=True)
        if stream.isatty():
            ticker.start()
        try:
            yield line
        finally:
            ended.set()
            if ticker.is_alive():
                ticker.join()
            with line.hidden():
                pass
