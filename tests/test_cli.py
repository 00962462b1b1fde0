"""The commands: what they print, and their exit status."""

import errno
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from click.testing import CliRunner

from examples.pendulum.simulate import advance
from luregen import load
from luregen.cli import main
from tests.projects import EXAMPLES, contents, edit, run, write_spec
from tests.warm import warm_luregen


def luregen(*arguments, status=0):
    result = CliRunner(env={"LUREGEN_TRACEBACK": None}).invoke(main, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    spec = EXAMPLES / "pendulum" / "pendulum.toml"
    return folder, luregen("build", spec, "-o", folder, "--format", "q15", "--no-report").stdout


def test_the_summary_gives_gains_region_evidence_checks_and_files(built):
    folder, text = built
    record, words = json.loads((folder / "pendulum.json").read_text()), " ".join(text.split())
    reach = np.sqrt(record["level"] * np.linalg.inv(record["P"])[0, 0])
    for phrase in (
        f"torque = {record['K'][0][0]:.5g} angle",
        "angle 3.1416 +-",
        f"+-{reach:.3g} at the most",
        "decay 0.95",
        "statistical, not a proof",
        "bit for bit",
        str(folder / "pendulum.c"),
    ):
        assert phrase in words


def test_the_record_has_the_public_keys(built):
    record = json.loads((built[0] / "pendulum.json").read_text())
    assert (record["format_version"], record["time"], record["period"]) == (3, "discrete", 0.01)
    assert [np.shape(record[key]) for key in ("K", "M", "P", "output_error")] == [
        (1, 2),
        (1, 1),
        (2, 2),
        (1,),
    ]
    assert (record["evidence"], record["decay"]) == ("estimated", 0.95) and record["slack"] > 0
    assert list(record["claims"]) == ["stable", "invariant", "no_overflow", "no_false_alarm", "sampled_loop"]
    assert [claim for claim, grade in record["claims"].items() if grade == "proved"] == ["no_overflow"]
    assert record["in"][0] == {
        "name": "angle",
        "scale": pytest.approx(1.0016 / 32000, rel=1e-4),
        "zero": np.pi,
    }


def test_verify_needs_neither_a_solver_nor_the_log(built, tmp_path):
    shutil.copytree(built[0], tmp_path / "out")
    code = "import sys; sys.modules['cvxpy'] = sys.modules['clarabel'] = None; import luregen.__main__"
    assert "bit for bit" in run(sys.executable, "-c", code, "verify", "out", cwd=tmp_path)


def test_help_imports_no_stage(tmp_path):
    code = "import sys; sys.modules['numpy'] = sys.modules['pydantic'] = None; import luregen.__main__"
    assert "replay" in run(sys.executable, "-c", code, "--help", cwd=tmp_path)


def test_no_verify_needs_no_compiler_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    spec = write_spec(tmp_path)
    assert "no such C compiler" in luregen("build", spec, "-o", tmp_path / "out", status=2).stderr
    assert "NOT verified" in luregen("build", spec, "-o", tmp_path / "out", "--no-verify").stdout


@pytest.mark.parametrize(
    ("old", "new", "status", "phrase"),
    [
        ("decay", "decy", 2, "did you mean 'decay'"),
        ("log.csv", "lost.csv", 2, "lost.csv can't be read"),
        ("[[-3, 3]]", "[[-1e-9, 1e-9]]", 1, "no certificate"),
    ],
)
def test_a_failure_gives_cause_next_step_and_status_and_leaves_the_folder(tmp_path, old, new, status, phrase):
    spec, out = write_spec(tmp_path), tmp_path / "out"
    assert json.loads(luregen("build", spec, "-o", out, "--json", "--no-report").stdout)["ok"]
    before = contents(out)
    edit(spec, old, new)
    result = luregen("build", spec, "-o", out, "--json", status=status)
    assert phrase in result.stderr and "\nNext: " in result.stderr and "Traceback" not in result.stderr
    assert json.loads(result.stdout)["ok"] is False and contents(out) == before


def field_log(path, folder, sign):
    """The pendulum under its controller. From t = 1 s, the torque that arrives has this sign."""
    found, x, lines = load(folder), (np.pi + 0.2, 0.0), ["ms,angle,rate,torque"]
    for k in range(150):
        u = found.step(x)[0][0]
        lines.append(f"{10 * k},{x[0]:.5f},{x[1]:.4f},{u:.3f}")
        x = advance(*x, u * (sign if k >= 100 else 1))
    path.write_text("\n".join(lines) + "\n")
    return path


def test_replay_passes_a_healthy_log(built, tmp_path):
    result = luregen("replay", built[0], field_log(tmp_path / "field.csv", built[0], 1))
    assert result.stdout == "0 of 150 samples raised a flag; the monitor did not trip.\n"


def test_replay_lists_each_violation_with_its_time(built, tmp_path):
    log = field_log(tmp_path / "field.csv", built[0], -1)
    violations = json.loads(luregen("replay", built[0], log, "--json", status=1).stdout)["violations"]
    first = violations[0]
    assert 1 < first["time"] < 1.5 and first["place"].endswith(f"line {round(100 * first['time']) + 2}")
    result = luregen("replay", built[0], log, status=1)
    assert result.stdout.count("t = ") == len(violations) + 1 and "tripped at t = " in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_large_log_gets_a_progress_bar_on_a_terminal_only(tmp_path):
    log = tmp_path / "long.csv"
    rows = np.random.default_rng(0).random((5000, 2))
    log.write_text("y,u,remark\n" + "".join(f"{y},{u},{'long' * 250}\n" for y, u in rows))
    ours, theirs = os.openpty()
    subprocess.run([warm_luregen(), "inspect", log], stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert b"reading the log" in shown and b"100%" in shown
    assert "reading the log" not in luregen("inspect", log).output


def test_the_command_that_init_suggests_works_and_its_spec_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "pendulum" / "log.csv", "Rig's run.csv")
    command = shlex.split(luregen("init", "Rig's run.csv").stdout.split("then run: ")[1])
    assert "bit for bit" in luregen(*command[1:], "--no-report").stdout
    assert "left as it is" in luregen("init", "Rig's run.csv", status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that takes any bytes as a name")
def test_init_names_a_file_name_that_is_not_utf_8(tmp_path):
    log = shutil.copy(EXAMPLES / "pendulum" / "log.csv", tmp_path / os.fsdecode(b"caf\xe9.csv"))
    assert "is not UTF-8" in luregen("init", log, "-o", tmp_path / "spec.toml", status=2).stderr
    assert not (tmp_path / "spec.toml").exists()


def test_a_full_temporary_folder_is_named(built, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    error = luregen("verify", built[0], status=2).stderr
    assert f"no temporary folder can be made: {os.strerror(errno.ENOSPC)}" in error and "TMPDIR" in error


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_glue_cmake_prints_utf_8_in_any_locale(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.resources.files", lambda _: tmp_path / "Zoë 日本")
    printed = CliRunner(charset=encoding).invoke(main, ["glue", "cmake"]).stdout_bytes
    assert printed.decode("utf-8").strip().endswith("/Zoë 日本/glue/luregen.cmake")
