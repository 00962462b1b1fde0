"""Which compiler is chosen, and who is blamed when none can be used."""

import errno
import os
import shutil
import sys
import tempfile

import pytest

from luregen import InputError
from luregen.verify.compiler import find_compiler, split_command, temporary_folder
from tests.projects import needs

pytestmark = needs("cc", "sh")
CC = shutil.which("cc")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a shell script on a PATH that holds nothing else."""
    path = os.environ["PATH"]
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)  # after a failed load, ctypes runs cc in the current folder
    monkeypatch.setattr("luregen.verify.compiler.find_spec", lambda name: None)

    def script(name, body):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH='{path}'\n{body}\n")
        (tmp_path / name).chmod(0o755)
        return str(tmp_path / name)

    return script


@pytest.mark.parametrize("broken", ["exit 1", "exit 0", "echo for another processor >trial.so"])
def test_a_broken_cc_gives_way_to_the_next(install, broken):
    install("cc", broken)
    clang = install("clang", f'exec {CC} "$@"')
    assert find_compiler() == [clang]


def test_where_all_are_broken_each_is_quoted(install):
    install("cc", "echo no licence; exit 1")
    install("gcc", "echo no assembler; exit 1")
    with pytest.raises(InputError, match=r"/cc: no licence\n.*/gcc: no assembler"):
        find_compiler()


def test_a_quoted_cc_loses_its_quotes(install, monkeypatch):
    path = install("my cc", "exit 0")
    monkeypatch.setenv("CC", f'"{path}" -DA=#1')
    assert find_compiler() == [path, "-DA=#1"]
    command = r""""C:\Program Files\gcc.exe" -BC:\O'Neil\bin --sysroot="D:\a b" """
    words = [r"C:\Program Files\gcc.exe", r"-BC:\O'Neil\bin", r"--sysroot=D:\a b"]
    assert split_command(command, windows=True) == words


@pytest.mark.parametrize("named", ["", "cl", "cl.exe /nologo"])
def test_a_user_of_msvc_is_told_what_to_install(install, monkeypatch, named):
    install("cl", "exit 2")
    monkeypatch.setenv("CC", named)
    with pytest.raises(InputError, match=r"(?s)MSVC.*pip install ziglang"):
        find_compiler()


@pytest.mark.skipif(sys.platform != "linux", reason="noexec is looked for on Linux")
@pytest.mark.parametrize(
    ("call", "number", "message"),
    [("mmap.mmap", errno.EPERM, "forbids execution"), ("tempfile.TemporaryFile", errno.ENOSPC, "is full")],
)
def test_a_temporary_folder_that_is_to_blame_is_named(install, monkeypatch, call, number, message):
    def refuse(*arguments, **options):
        raise OSError(number, "refused")

    install("cc", "exit 1")
    monkeypatch.setattr(call, refuse)
    with pytest.raises(InputError, match=f"(?s){tempfile.gettempdir()} {message}.*TMPDIR"):
        find_compiler()
    with pytest.raises(InputError, match=message), temporary_folder():
        refuse()


def test_a_sound_temporary_folder_takes_no_blame():
    with pytest.raises(InputError, match="another cause"), temporary_folder() as folder:
        raise InputError("another cause")
    assert not folder.exists()
