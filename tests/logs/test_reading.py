"""The spec's keys, damage that still parses, ambiguity and limits."""

import numpy as np
import pytest
from pydantic import ValidationError

from luregen.errors import InputError
from luregen.logs import limits, source, text
from luregen.logs.read import read_recording
from luregen.spec.log import LogSection
from tests.logs.samples import CELLS, HEADER, ROWS, TRUTH, read, read_files

UNTIMED = {"time": None, "period": 0.02}


def _with(row, line):
    return [HEADER, *ROWS[:row], line, *ROWS[row + 1 :]]


def test_columns_by_number_or_by_given_names(tmp_path):
    numbered = read(tmp_path, ROWS, time=1, period=0.02, states=[3, 2], inputs=[4])
    assert numbered.names == ("column 3", "column 2", "column 4")
    assert np.array_equal(numbered.values, TRUTH[:, [1, 0, 2]])
    assert np.array_equal(read(tmp_path, ROWS, columns=HEADER.split(",")).values, TRUTH)


@pytest.mark.parametrize(
    ("header", "separator", "names"),
    [
        ('ms,"a ""b""","c, d","l\'effort ""u"""', ",", ('a "b"', "c, d", 'l\'effort "u"')),
        ('ms;"""a""";\t"b;c" ;"\'d\'"', ";", ('"a"', "b;c", "'d'")),
        ('ms "a ""b"" c" "d e" f', " ", ('a "b" c', "d e", "f")),
        ("ms,x,x',x''", ",", ("x", "x'", "x''")),
        ('ms\tlift"\t"a\tb"\tdrop"', "\t", ('lift"', "a\tb", 'drop"')),
        ("'ms', 'a b', 'it''s', 'c'", ",", ("a b", "it's", "c")),
    ],
)
def test_a_name_keeps_its_own_quotes(header, separator, names, tmp_path):
    lines = [header, *map(separator.join, CELLS)]
    recording = read(tmp_path, lines, states=list(names[:2]), inputs=list(names[2:]))
    assert recording.names == names
    assert np.array_equal(recording.values, TRUTH)


def test_scale_offset_and_resolution(tmp_path):
    keys = {"scale": {"angle": -2.0, "3": 10.0}, "offset": {"angle": 1.0}, "resolution": {"rate": 0.01}}
    recording = read(tmp_path, [HEADER, *ROWS], **keys)
    assert np.array_equal(recording.values, TRUTH * [-2, 10, 1] + [1, 0, 0])
    assert recording.rounding == pytest.approx([1e-4, 0.05, 5e-5])


def test_a_window_counts_lines_of_the_file(tmp_path):
    recording = read(tmp_path, ["banner", HEADER, *ROWS], rows=[13, 42])
    assert np.array_equal(recording.values, TRUTH[10:40])
    assert recording.place(0) == "run.log, line 13"


def test_files_are_pooled_by_name_with_progress(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join([HEADER, *ROWS[:50], ""]))
    (tmp_path / "b.csv").write_text(
        "".join(";".join(row[::-1]) + "\n" for row in [HEADER.split(","), *CELLS[50:]])
    )
    log, seen = (
        LogSection(files=["a.csv", "b.csv"], time="ms", states=["angle", "rate"], inputs=["drive"]),
        [],
    )
    recording = read_recording(log, tmp_path, ["angle", "rate", "drive"], lambda *done: seen.append(done))
    assert np.array_equal(recording.values, TRUTH)
    assert (recording.starts.tolist(), recording.place(51)) == ([0, 50], "b.csv, line 3")
    total = sum(path.stat().st_size for path in tmp_path.iterdir())
    assert seen == sorted(seen) and seen[-1] == (total, total)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_rows_are_enough(count, tmp_path):
    assert np.array_equal(read(tmp_path, ["Ready", HEADER, *ROWS[:count]], period=0.02).values, TRUTH[:count])


@pytest.mark.parametrize("form", ["{:.4f}", "{:.5g}", "{:.3e}"])
@pytest.mark.parametrize("lost", [1, 2])
def test_a_cut_last_line_that_still_parses(form, lost, tmp_path):
    lines = [HEADER, *(f"{1000 + 20 * k},0.5,0.25,{form.format(k / 97 + 1)}" for k in range(61))]
    recording = read(tmp_path, "\n".join(lines)[:-lost])
    assert len(recording.values) == 60
    assert "1 line cut short or merged (line 62)" in recording.warnings[0]


@pytest.mark.parametrize(
    "line",
    [
        "1800,0.12345,0.5000,0.2500",
        "1800,0.1234,0.5000,0.25",
        "# " + ROWS[40],
        "Total,1.0000,2.0000,3.0000",
        "1800",
    ],
)
def test_damage_with_no_time_to_show_it(line, tmp_path):
    recording = read(tmp_path, _with(40, line), **UNTIMED)
    assert np.array_equal(recording.values, np.delete(TRUTH, 40, axis=0))
    assert recording.starts.tolist() == [0, 40]
    assert "(line 42)" in recording.warnings[0]


def test_two_lines_joined_at_a_field_boundary(tmp_path):
    joined = ",".join(CELLS[40][:2] + CELLS[41][2:])
    recording = read(tmp_path, [HEADER, *ROWS[:40], joined, *ROWS[42:]])
    assert np.array_equal(recording.values, np.delete(TRUTH, [40, 41], axis=0))
    assert recording.starts.tolist() == [0, 40]


def test_a_message_splits_the_run_only_where_time_cant_vouch(tmp_path):
    lines = [HEADER, *ROWS[:40], "wifi connected", *ROWS[40:]]
    assert read(tmp_path, lines).starts.tolist() == [0]
    assert read(tmp_path, lines, **UNTIMED).starts.tolist() == [0, 40]


def test_an_unused_column_may_hold_anything(tmp_path):
    recording = read(tmp_path, _with(40, "1800,0.1000,ovf,0.2000"), states=["angle"])
    assert (len(recording.values), recording.warnings) == (120, ())


def test_a_lone_wild_value_is_reported(tmp_path):
    recording = read(tmp_path, _with(40, "1800,-127.0000,0.1000,0.2000"))
    assert "'angle' has 1 lone value(s) far outside its range (line 42)" in recording.warnings[0]


def test_a_setting_printed_once(tmp_path):
    lines = [HEADER + ",fs", ROWS[0] + ",50", *ROWS[1:]]
    assert np.array_equal(read(tmp_path, lines).values, TRUTH)


def test_a_header_with_a_name_too_many_is_reported(tmp_path):
    assert "5 names but the rows have 4 fields" in read(tmp_path, [HEADER + ",fs", *ROWS]).warnings[0]


def test_a_header_that_comes_only_after_a_reset(tmp_path):
    recording = read(tmp_path, [*ROWS[60:], "boot", HEADER, *ROWS[:60]])
    assert np.array_equal(recording.values, np.roll(TRUTH, 60, axis=0))
    assert recording.starts.tolist() == [0, 60]


def test_a_capture_that_starts_inside_a_sample(tmp_path):
    lines = [
        f">{name}:{cell}" for cells in CELLS for name, cell in zip(HEADER.split(","), cells, strict=True)
    ]
    guessed = read(tmp_path, lines[2:])
    assert np.array_equal(guessed.values, TRUTH[1:])
    assert "taken to begin with 'ms'" in guessed.warnings[0]
    assert np.array_equal(read(tmp_path, lines[1:], columns=HEADER.split(",")).values, TRUTH[1:])


def test_a_legacy_code_page(tmp_path):
    western = "\n".join(["ms,température,rate,drive", *ROWS]).encode("cp1252")
    assert read(tmp_path, western, states=["température"]).names[0] == "température"
    cyrillic = "\n".join(["ms,угол,rate,drive", *ROWS]).encode("cp1251")
    with pytest.raises(InputError, match=r"log\.encoding"):
        read(tmp_path, cyrillic, states=["угол"])
    assert np.array_equal(read(tmp_path, cyrillic, states=["угол", "rate"], encoding="cp1251").values, TRUTH)


STREAMS = [HEADER, *(line for row in ROWS for line in (f"I (7) ctrl: {row}", "I (7) imu: 1,2,3,4"))]
TAGGED = [HEADER, *(line for row in ROWS for line in (f"CTL,{row}", "IMU,1,2,3,4"))]
GROUPED = ["ms;angle;rate;drive", *(f"{int(c[0]):,};{c[1]};{c[2]};{c[3]}" for c in CELLS)]
COMMAS = [line.replace(",", ", ").replace(".", ",") for line in [HEADER, *ROWS]]
COLONS = [line.replace(",", ":") for line in [HEADER, *ROWS]]


@pytest.mark.parametrize(
    ("lines", "key", "value"),
    [
        (STREAMS, "tag", "ctrl"),
        (TAGGED, "tag", "CTL"),
        (GROUPED, "decimal", "."),
        (COMMAS, "decimal", ","),
        (COLONS, "separator", ":"),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(lines, key, value, tmp_path):
    with pytest.raises(InputError, match=f"log.{key}"):
        read(tmp_path, lines)
    assert np.array_equal(read(tmp_path, lines, **{key: value}).values, TRUTH)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows"),
        (bytes(range(128, 256)) * 9, {}, "not text"),
        (b"PK\x03\x04....[Content_Types].xml", {}, "spreadsheet"),
        (ROWS, {}, "4 columns and no header"),
        ([HEADER, *ROWS], {"states": ["angel"]}, "nearest name is 'angle'"),
        ([HEADER, *ROWS], {"states": [0]}, "counted from 1"),
        ([HEADER, *ROWS], {"scale": {"speed": 2.0}}, "no column 'speed'"),
        ([HEADER, *ROWS], {"scale": {"rate": 1e308}}, "overflows"),
        ([HEADER, *ROWS], {"columns": ["a", "b"]}, "log.columns names 2"),
        ([HEADER, *ROWS], {"rows": [122, 600]}, "it has 121 lines, and log.rows begins past the end"),
        ([HEADER, *ROWS], {"time": None}, "period is unknown"),
        (["ms,angle,angle,drive", *ROWS], {}, "columns 2 and 3 are both named"),
        ([HEADER, *(row.replace(".", ",") for row in ROWS)], {}, "4 names for 7 fields"),
        (_with(40, "ms,rate,angle,drive"), {}, "line 42: this header has the columns in another order"),
        (_with(2, "1" * (limits.MAX_LINE + 1)), {}, "line 4: it has more than 65,536 characters"),
        (["1," * 2000] * 3, {}, "more than 1,024 columns"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(content, keys, message, tmp_path):
    with pytest.raises(InputError, match=f"(?s)^run.log.*{message}") as caught:
        read(tmp_path, content, **keys)
    assert caught.value.advice


@pytest.mark.parametrize(("module", "limit"), [(source, "MAX_BYTES"), (text, "MAX_ROWS")])
def test_size_limits(module, limit, tmp_path, monkeypatch):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match="more than 100 "):
        read(tmp_path, [HEADER, *ROWS])


@pytest.mark.parametrize(
    ("files", "message"),
    [(["no.csv"], "^no.csv can't be read: No such file"), (["."], "folder"), (["a", "./a"], "twice")],
)
def test_bad_paths(files, message, tmp_path):
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match=message):
        read_files(tmp_path, files)


@pytest.mark.parametrize(
    "keys",
    [
        {"rows": [5, 2]},
        {"encoding": "rot13"},
        {"separator": "."},
        {"scale": {"x": 0.0}},
        {"time_unit": "ms"},
        {"time": "x"},
        {"columns": ["x", "x"]},
    ],
)
def test_bad_keys(keys):
    with pytest.raises(ValidationError):
        LogSection(files=["a"], states=["x"], inputs=["u"], **keys)
