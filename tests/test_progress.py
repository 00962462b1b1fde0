"""A long build says where it is on a terminal, and Ctrl-C ends it wherever it is."""

import io
import os
import signal
import subprocess
import sys

import pytest

from luregen import progress
from luregen.terminal import StatusLine, status_line
from tests.projects import QUICK, build, write_spec

# Like Clarabel's, this call never returns to Python on a signal.
ENDLESS_SOLVE = """
import hashlib, cvxpy
from luregen.cli import main
cvxpy.Problem.solve = lambda *_, **__: hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_solve_shows_its_stage_and_ctrl_c_leaves_the_folder_as_it_was(tmp_path):
    spec, out = write_spec(tmp_path), tmp_path / "out"
    build(spec, out)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_SOLVE, "build", spec, "-o", out, *QUICK],
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"[3/5] designing, LMI 1" not in shown:
                shown += os.read(ours, 1 << 16)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 1
            assert b"Aborted" in os.read(ours, 1 << 16)
        finally:
            process.kill()
            os.close(ours)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_the_line_gives_way_to_other_text():
    stream = io.StringIO()
    with progress.watching() as watched:
        line = StatusLine(stream, watched)
        line.reading(1, 4)
        line.show(3)
        with line.hidden():
            stream.write("warning\n")
    text = "[1/5] reading the log, 25 % (3 s)"
    assert stream.getvalue() == f"\r{text}\r\r{' ' * len(text)}\rwarning\n"


def test_nothing_is_shown_off_a_terminal(monkeypatch):
    monkeypatch.setattr("threading.Thread.start", lambda _: pytest.fail("it began to show the line"))
    stream = io.StringIO()
    with status_line(stream):
        progress.enter("designing")
    assert not stream.getvalue()
