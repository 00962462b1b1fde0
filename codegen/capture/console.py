"""The person at the bench: what they are shown and asked, and their Ctrl-C."""

import contextlib
import shutil
import signal
import sys
from collections.abc import Iterator

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Console:
    def __init__(self) -> None:
        self.interrupted = False
        self.deserted = False
        """Whether the terminal has closed, or the system asks for an end: nobody waits for more."""
        self._asking, self._shown, self._stage = False, "", -1

    @contextlib.contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """They only set a flag, so that no line is half saved, and the board can still be halted."""

        def note(number: int, _: object) -> None:
            self.interrupted = True
            self.deserted |= number != signal.SIGINT
            if self._asking:
                raise EOFError

        caught = [each for each in _ENDINGS if signal.getsignal(each) != signal.SIG_IGN]  # As under nohup.
        earlier = {each: signal.signal(each, note) for each in caught}
        try:
            yield
        finally:
            for each, handler in earlier.items():
                signal.signal(each, handler)

    def say(self, text: str, *, result: bool = False) -> None:
        self._draw("")
        self._write("".join(c if c.isprintable() or c == "\n" else "?" for c in text) + "\n", result=result)

    def progress(self, text: str, stage: int) -> None:
        """Off a terminal, one line for each stage."""
        if sys.stderr.isatty():
            self._draw(text[: shutil.get_terminal_size().columns - 1])
        elif stage != self._stage:
            self.say(text)
        self._stage = stage

    def agrees(self, question: str) -> bool:
        """Only an answer given after the question counts. The end of the input is a no."""
        try:
            self._asking = True
            _forget_keys()
            self.say(question)
            answer = sys.stdin.readline() if sys.stdin and not self.interrupted else ""
            self._asking = False
        except (EOFError, OSError, ValueError):
            self._asking, answer = False, ""
        return bool(answer) and answer.strip().lower() in ("", "y", "yes")

    def _draw(self, text: str) -> None:
        if text != self._shown:
            self._write(f"\r{text.ljust(len(self._shown))}\r")
            self._shown = text

    def _write(self, text: str, *, result: bool = False) -> None:
        with contextlib.suppress(OSError):  # A closed terminal must not keep the board from being halted.
            print(text, end="", file=sys.stdout if result else sys.stderr, flush=True)


def _forget_keys() -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with contextlib.suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
