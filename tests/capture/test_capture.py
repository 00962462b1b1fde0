"""`luregen capture`, on a pseudo-terminal, against the real sketch on the mock core."""

import re
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from luregen.capture import command
from luregen.capture.board import Board
from luregen.capture.enough import Sufficiency
from luregen.cli import main
from luregen.experiment.command import open_plan
from tests.examples.board import fill_in
from tests.experiment.test_boards import written
from tests.projects import QUICK, edit, needs
from tests.test_cli import luregen

pytest.importorskip("termios")
from tests.capture.bench import Bench

pytestmark = needs("cc", "c++")
WALKTHROUGH = (Path(__file__).parents[2] / "docs/walkthrough.md").read_text(encoding="utf-8")
SPEC = re.search(r"(?s)heater.toml <<'END'\n(.*?)END", WALKTHROUGH)[1]
SHORT = SPEC + "[experiment]\nsamples = 120\n"
SAFE, UNSURE = "The plant is left on its safe output (power = 0).", "MAY STILL BE DRIVEN"


def library_of(folder, text, **options):
    (folder / "heater.toml").write_text(text)
    return written(folder / "heater.toml", folder / "library", arduino=True, **options)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return library_of(tmp_path_factory.mktemp("capture"), SHORT)


@pytest.fixture(scope="module")
def program(library):
    return fill_in(library, "heater_experiment")


@pytest.fixture
def spec(tmp_path, monkeypatch):
    """With no trial design, which has a test of its own."""
    trial = SimpleNamespace(outcome=lambda: Sufficiency(False, "untried."), close=lambda: None)
    monkeypatch.setattr(command, "TrialDesign", lambda *_: trial)
    (tmp_path / "heater.toml").write_text(SHORT)
    return tmp_path / "heater.toml"


def rows(text):
    return re.findall(r"(?m)^\d+,.*\d", text)


def saved(spec):
    return spec.with_suffix(".csv").read_text()


def interrupt(_):
    signal.raise_signal(signal.SIGINT)


def setting(**values):
    return lambda bench: vars(bench).update(values)


def test_it_starts_a_board_whose_first_prompt_was_lost_and_saves_each_line_as_it_comes(
    program, spec, monkeypatch
):
    early = []
    bench = Bench(program, monkeypatch, {60: lambda _: early.extend(rows(saved(spec)))})
    bench.advance()
    bench.sent = len(bench.board.printed)
    result = bench.capture(spec)
    assert result.exit_code == 0 and rows(saved(spec)) == rows(bench.board.printed)
    assert len(rows(saved(spec))) == 120 and len(early) > 30
    assert re.search(r"6\d of 120 samples, about (2 min|1\d0 s) left", result.stderr)
    assert SAFE in result.stdout and bench.board.driven[0] == 0


def test_a_character_that_the_bootloader_swallows_is_sent_again(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch, {1: setting(deaf=True), 8: setting(deaf=False), 7: Bench.reset})
    assert bench.capture(spec).exit_code == 0 and len(rows(saved(spec))) == 120


@pytest.mark.parametrize(("answers", "goes_on"), [("\n", True), ("q\n", False), ("", False)])
def test_after_a_stop_only_a_person_starts_it_again(program, spec, monkeypatch, answers, goes_on):
    bench = Bench(program, monkeypatch, {50: setting(reading=95), 51: setting(reading=None)})
    monkeypatch.setattr(command, "BOOT_SECONDS", 0)  # This board never falls silent while it prompts.
    result = bench.capture(spec, answers=answers)
    assert "Stopped outside the limits: temperature = 95" in result.stderr and "# stopped" in saved(spec)
    assert (result.exit_code, len(rows(saved(spec))) == 120) == (0 if goes_on else 1, goes_on)
    assert SAFE in result.stdout and bench.board.driven[0] == 0


def test_a_prompt_that_crosses_the_answer_is_no_second_stop(spec):
    board, prompt = Board(open_plan(spec)), "# send a character to go on"
    board.hear(prompt)
    assert board.needs_person and board.prompted
    board.note_go()
    board.hear(prompt)
    assert not board.prompted
    board.hear(prompt)
    assert board.prompted and not board.needs_person
    board.note_go()
    board.hear("# stopped outside the limits: temperature = 95")
    board.hear(prompt)
    assert board.needs_person and board.prompted


def test_a_reset_in_the_middle_waits_for_a_person_too(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch, {50: Bench.reset})
    result = bench.capture(spec)
    assert result.exit_code == 1 and "The board was reset" in result.stderr
    assert "drives nothing" in result.stdout and bench.board.drives == 0


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_ctrl_c_halts_the_plant_and_keeps_the_log(spec, monkeypatch, format):
    program = fill_in(library_of(spec.parent, SHORT, format=format), "heater_experiment")
    bench = Bench(program, monkeypatch, {50: interrupt})
    result = bench.capture(spec)
    assert result.exit_code == 1 and SAFE in result.stdout
    assert rows(saved(spec)) == rows(bench.board.printed) and "# stopped" not in saved(spec)
    assert float(rows(saved(spec))[-1].split(",")[-1]) > 10
    for _ in range(10):
        bench.advance()
        assert bench.board.driven[0] < 0.01


def test_a_halt_that_is_not_confirmed_is_not_claimed(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch, {49: setting(deaf=True), 50: interrupt})
    monkeypatch.setattr(command, "HALT_SECONDS", 0)
    result = bench.capture(spec)
    assert UNSURE in result.stdout and bench.board.driven[0] > 10
    assert result.exit_code == 1 and "not halted" in result.stderr and "Trying" not in result.stderr


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """What release 0.2.0 generated from SHORT."""
    folder = tmp_path_factory.mktemp("released") / "library"
    shutil.copytree(Path(__file__).parents[1] / "data/experiment-0.2.0", folder)
    return fill_in(folder, "heater_experiment", changes=[("Serial.begin", "setUps++; Serial.begin")])


def test_the_released_sketch_is_recorded_through_a_stop_with_a_true_warning(released, spec, monkeypatch):
    bench = Bench(released, monkeypatch, {50: setting(reading=95), 51: setting(reading=None)})
    monkeypatch.setattr(command, "BOOT_SECONDS", 0)
    result = bench.capture(spec, answers="\n")
    assert result.exit_code == 0 and len(rows(saved(spec))) == 120 and "press Enter" in result.stderr
    assert "`luregen experiment --arduino` again" in result.stderr
    assert UNSURE in result.stdout and bench.board.driven[0] == 40


def test_the_released_sketch_is_never_sent_the_halt_that_it_would_take_for_a_start(
    released, spec, monkeypatch
):
    bench = Bench(released, monkeypatch, {50: interrupt})
    monkeypatch.setattr(command, "BOOT_SECONDS", 0)
    monkeypatch.setattr(command.SerialLines, "close", lambda _: [bench.step() for _ in range(5)])
    assert UNSURE in bench.capture(spec).stdout and set(bench.received) == set(b"g")


def test_a_port_that_opens_just_after_the_banner_waits_for_the_next(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch, {50: interrupt})
    bench.advance()
    bench.sent, bench.advance = bench.board.printed.index("# send"), lambda: delattr(bench, "advance")
    assert SAFE in bench.capture(spec).stdout and bench.board.driven[0] == 0


@pytest.mark.parametrize("builds", [False, True])
def test_an_early_end_says_whether_the_log_builds(program, spec, monkeypatch, builds):
    trial = SimpleNamespace(outcome=lambda: Sufficiency(False, "Its words.", builds), close=lambda: None)
    monkeypatch.setattr(command, "TrialDesign", lambda *_: trial)
    result = Bench(program, monkeypatch, {50: interrupt}).capture(spec)
    assert "Its words." in result.stdout and result.exit_code == (not builds)
    assert ("Next: luregen build" in result.stdout, "capture more" in result.stderr) == (builds, not builds)


def test_a_rough_controller_that_goes_on_is_told(library, spec, monkeypatch):
    changes = [("controlsWhenDone = false", "controlsWhenDone = true")]
    bench = Bench(fill_in(library, "heater_experiment", changes=changes), monkeypatch)
    assert "STILL DRIVEN, by the sketch's" in bench.capture(spec).stdout and bench.board.driven[0] == 40


def test_a_lost_cable_keeps_whole_lines_and_warns(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch, {50: Bench.unplug})
    result = bench.capture(spec)
    assert result.exit_code == 1 and "the port was lost" in result.stderr and UNSURE in result.stdout
    kept = rows(saved(spec))
    assert len(kept) > 20 and kept == rows(bench.board.printed)[: len(kept)]


def test_after_a_lost_cable_the_advice_leads_to_a_build(tmp_path, monkeypatch):
    """The board has power of its own, so the second capture joins the same run."""
    program = fill_in(library_of(tmp_path, SHORT.replace("= 120", "= 700")), "heater_experiment")
    spec, build = (
        tmp_path / "heater.toml",
        ("build", tmp_path / "heater.toml", "-o", tmp_path / "out", *QUICK),
    )
    with monkeypatch.context() as patch:
        first = Bench(program, patch, {20: Bench.unplug})
        assert "capture more with -o, and list both files" in first.capture(spec).stderr
    assert "log" in CliRunner().invoke(main, list(map(str, build))).stderr and not (tmp_path / "out").exists()
    for _ in range(30):
        first.advance()
    second = Bench(program, monkeypatch)
    second.board, second.heater, second.sent = first.board, first.heater, len(first.board.printed)
    result = second.capture(spec, "-o", tmp_path / "more.csv")
    assert "Ctrl-C can't halt this board" in result.stderr and SAFE in result.stdout
    assert "more.csv to log.files" in result.stdout and second.board.driven[0] == 0
    edit(spec, '"heater.csv"', '"heater.csv", "more.csv"')
    assert "verdict   Good" in luregen(*build).stdout


def test_an_experiment_that_is_under_way_is_joined_at_a_whole_row(program, spec, monkeypatch):
    bench = Bench(program, monkeypatch)
    bench.advance()
    bench.board.send()
    for _ in range(30):
        bench.advance()
    bench.sent = bench.board.printed.index("\n21,") + 2
    assert bench.capture(spec).exit_code == 0
    assert saved(spec).startswith("sample,time_s,temperature,power\n22,")


def test_another_specs_experiment_is_halted_and_leaves_no_file(program, spec, monkeypatch):
    spec.write_text(SHORT.replace('"temperature"', '"heat"'))
    bench = Bench(program, monkeypatch)
    result = bench.capture(spec)
    assert result.exit_code == 2 and "the board prints 'sample,time_s,temperature,power'" in result.stderr
    assert SAFE in result.stdout and bench.board.driven[0] == 0 and not spec.with_suffix(".csv").exists()


def test_a_silent_board_is_given_up(program, spec, monkeypatch):
    spec.write_text(SHORT.replace("period = 2", "period = 0.02"))
    bench = Bench(program, monkeypatch)
    bench.step = lambda: False
    monkeypatch.setattr(command, "SILENT_SECONDS", 0)
    result = bench.capture(spec)
    assert result.exit_code == 2 and "no sample has come" in result.stderr
    assert not spec.with_suffix(".csv").exists()


@pytest.mark.parametrize("reading", [50, None], ids=["frozen", "sound"])
def test_a_sensor_that_never_changes_is_named_once(spec, monkeypatch, reading):
    program = fill_in(library_of(spec.parent, SHORT.replace("= 120", "= 220")), "heater_experiment")
    bench = Bench(program, monkeypatch)
    bench.reading = reading
    assert bench.capture(spec).stderr.count("No change in temperature over 20") == bool(reading)


def test_a_file_is_never_replaced(program, spec, monkeypatch):
    (mine := spec.with_name("mine.csv")).write_text("mine")
    bench = Bench(program, monkeypatch)
    result = bench.capture(spec, "-o", mine)
    assert (result.exit_code, mine.read_text(), bench.periods) == (2, "mine", 0)


def test_with_no_arguments_it_lists_the_ports(monkeypatch):
    monkeypatch.setattr("luregen.capture.port.comports", list)
    result = CliRunner().invoke(main, ["capture"])
    assert (result.exit_code, result.stdout) == (0, "No serial port was found.\n")


@pytest.mark.parametrize(
    ("port", "words"),
    [
        (None, "/dev/ttyACM7  Uno"),
        ("loop://", "is a URL"),
        ("absent", "No such file"),
        ("heater.toml", "opened"),
    ],
)
def test_a_port_that_is_none_is_refused(spec, monkeypatch, port, words):
    monkeypatch.chdir(spec.parent)
    found = [SimpleNamespace(device="/dev/ttyACM7", description="Uno")]
    monkeypatch.setattr("luregen.capture.port.comports", lambda: found)
    result = CliRunner().invoke(main, ["capture", str(spec), *(["--port", port] if port else [])])
    assert result.exit_code == 2 and words in result.stderr and list(spec.parent.iterdir()) == [spec]
