"""All the files or none."""

import errno
import os
import signal
import sys
import threading

import pytest

from luregen import InputError
from luregen.emit.folder import locked, write_files
from tests.projects import contents, run, snapshot

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes and links")


@pytest.fixture
def folder(tmp_path):
    for name in "abc":
        (tmp_path / name).write_bytes(b"old")
        os.utime(tmp_path / name, (1e9, 1e9))
    return tmp_path


def test_only_changed_files_are_written(folder):
    changed = write_files(
        {folder / "a": b"old", folder / "b": b"new", folder / "x/y": b"new"}, [folder / "c"]
    )
    assert changed == [folder / "b", folder / "x/y"]
    assert contents(folder) == {"a": b"old", "b": b"new", "x/y": b"new"}
    assert (folder / "a").stat().st_mtime == 1e9


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("failing", range(3))
def test_a_failure_at_any_point_undoes_all(folder, monkeypatch, call, failing):
    before, real, count = snapshot(folder), getattr(os, call), iter(range(99))

    def flaky(*arguments):
        if next(count) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, flaky)
    files = dict.fromkeys([folder / "a", folder / "new/deep/file", folder / "b"], b"new")
    with pytest.raises(InputError, match="No space left") as caught:
        write_files(files, [folder / "c"])
    assert caught.value.cause.startswith(f"{list(files)[failing]} can't be written")
    assert snapshot(folder) == before
    assert not (folder / "new").exists()


def _write_until(folder, call, number):
    """Writes a and b in a process that sends itself the signal after the first such system call."""
    script = (
        "import os, pathlib; from luregen.emit.folder import write_files\n"
        f"real = os.{call}\n"
        f"os.{call} = lambda *arguments: (real(*arguments), os.kill(os.getpid(), {int(number)}))\n"
        "write_files({pathlib.Path(name): b'new' for name in 'ab'})"
    )
    run(sys.executable, "-c", script, cwd=folder, status=-number)


@posix
def test_termination_waits_for_the_last_rename(folder):
    _write_until(folder, "replace", signal.SIGTERM)
    assert contents(folder) == {"a": b"new", "b": b"new", "c": b"old"}


@posix
def test_a_kill_leaves_the_old_files_and_a_later_write_tidies_up(folder):
    before = snapshot(folder)
    _write_until(folder, "fsync", signal.SIGKILL)
    assert before.items() <= snapshot(folder).items()
    (staged,) = folder.glob(".*")
    write_files({folder / "a": b"old"})
    assert staged.exists(), "it could belong to a build that is still running"
    os.utime(staged, (1e9, 1e9))
    write_files({folder / "a": b"old"})
    assert snapshot(folder) == before


@posix
def test_a_link_is_written_through(folder):
    (folder / "link").symlink_to("a")
    write_files({folder / "link": b"new"})
    assert (folder / "link").is_symlink()
    assert (folder / "a").read_bytes() == b"new"


def test_a_second_writer_waits_its_turn(folder):
    events = []

    def second():
        with locked(folder, events.append):
            events.append("second")

    with locked(folder, events.append):
        thread = threading.Thread(target=second)
        thread.start()
        thread.join(0.1)
        events.append("first")
    thread.join()
    assert [event for event in events if "waiting" not in event] == ["first", "second"]


def test_a_lock_leaves_nothing_behind(folder):
    with locked(folder / "new/deep", print):
        assert (folder / "new/deep").is_dir()
    assert sorted(path.name for path in folder.iterdir()) == ["a", "b", "c"]
