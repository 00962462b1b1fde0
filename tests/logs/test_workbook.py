"""Spreadsheets."""

import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from luregen.errors import InputError
from tests.logs.samples import HEADER, ROWS, TRUTH, read_files

NAMES = HEADER.split(",")
TABLE = [NAMES, *([1000 + 20 * k, *row] for k, row in enumerate(TRUTH.tolist()))]


def save(folder, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "run.xlsx")


def read(folder, **keys):
    return read_files(folder, ["run.xlsx"], **keys)


def _timed(stamp):
    return [["time", *NAMES[1:]], *([stamp(timedelta(milliseconds=ms)), *rest] for ms, *rest in TABLE[1:])]


MIDNIGHT = datetime(2024, 3, 5, 23, 59, 58)
SHEETS = {
    "plain": TABLE,
    "title, settings and units": [
        ["Rig 7"],
        ["Gain", 2, 3],
        [],
        NAMES,
        ["ms", "rad", "rad/s", "V"],
        *TABLE[1:],
    ],
    "away from the corner": [[], *([None, None, *row] for row in TABLE)],
    "notes beside": [[*row, None, *(["mean of 12", 0.5] if k == 3 else [])] for k, row in enumerate(TABLE)],
    "numbers as text": [line.split(",") for line in [HEADER, *ROWS]],
    "lines pasted whole": [[line] for line in [HEADER, *ROWS]],
    "binary noise": [NAMES, *([ms, *(x * (1 + 2**-52) for x in rest)] for ms, *rest in TABLE[1:])],
    "an unused formula": [[*NAMES, "sum"], *([*row, "=B2+C2"] for row in TABLE[1:])],
    "dates": _timed(lambda elapsed: MIDNIGHT + elapsed),
    "times": _timed(lambda elapsed: (MIDNIGHT + elapsed).time()),
    "durations": _timed(lambda elapsed: timedelta(hours=30, seconds=58) + elapsed),
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_sheet_reads_as_its_csv_does(form, tmp_path):
    save(tmp_path, Notes=[["Simulated"], ["kp", 1, 2]], Log=SHEETS[form])
    recording = read(tmp_path, time="time" if SHEETS[form][0][:1] == ["time"] else "ms")
    assert np.array_equal(recording.values, TRUTH)
    assert recording.rounding.tolist() == [5e-5] * 3
    assert (recording.starts.tolist(), recording.period, recording.warnings) == ([0], 0.02, ())


def test_errors_and_blanks_are_left_out_by_their_row(tmp_path):
    save(tmp_path, Log=[*TABLE[:10], [1180, "#DIV/0!", 1, 1], [1200, 1, 1], *TABLE[12:]])
    recording = read(tmp_path)
    assert np.array_equal(recording.values, np.delete(TRUTH, [9, 10], axis=0))
    assert "(lines 11, 12)" in recording.warnings[0]


def test_a_choice_of_sheets_is_reported_and_can_be_made(tmp_path):
    save(tmp_path, First=TABLE[:31], Second=TABLE)
    assert "'Second' was read, as it is the longest: set log.sheet for 'First'" in read(tmp_path).warnings[0]
    chosen = read(tmp_path, sheet="First")
    assert np.array_equal(chosen.values, TRUTH[:30]) and not chosen.warnings
    with pytest.raises(InputError, match="did you mean 'First'"):
        read(tmp_path, sheet="Frist")


def test_a_sheet_with_no_numbers(tmp_path):
    save(tmp_path, Log=[NAMES])
    with pytest.raises(InputError, match="the sheet 'Log' has no rows"):
        read(tmp_path)


def test_a_formula_needs_its_saved_value(tmp_path):
    save(tmp_path, Log=[*TABLE[:5], [*TABLE[5][:3], "=1+1"], *TABLE[6:]])
    with pytest.raises(InputError, match="cell D6 holds a formula"):
        read(tmp_path)
    with zipfile.ZipFile(tmp_path / "run.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(tmp_path / "run.xlsx", "w") as book:
        for name, part in parts.items():
            book.writestr(name, re.sub(rb"</f><v ?(?:/>|></v>)", b"</f><v>2</v>", part))
    assert read(tmp_path).values[4].tolist() == [*TRUTH[4, :2], 2]


def save_with(folder, xml):
    """The table, with `xml` after its last row."""
    save(folder, Log=TABLE)
    with zipfile.ZipFile(folder / "run.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(folder / "run.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        for name, part in parts.items():
            book.writestr(name, part.replace(b"</sheetData>", xml.encode() + b"</sheetData>"))


HOLLOW = {
    "one long row": (lambda: "<row>" + "<c/>" * 500_000 + "</row>", "mostly empty"),
    "empty rows": (lambda: "<row/>" * 500_000, "mostly empty"),
    "one value repeated": (lambda: "<row>" + "<c><v>1</v></c>" * 400_000 + "</row>", "repeated cells"),
    "a stray value": (lambda: '<row r="200"><c r="XFD200"><v>1</v></c></row>', "cell XFD200 lies far"),
    "a formatted last column": (
        lambda: "".join(f'<row r="{k}"><c r="XFD{k}" s="0"/></row>' for k in range(200, 900)),
        r"cell XFD\d+ lies far",
    ),
    "a stray value beside many rows": (
        lambda: '<row><c r="AMA122"><v>1</v></c></row>' + "<row><c><v>1</v></c></row>" * 2500,
        "cell AMA122 lies far",
    ),
}


@pytest.mark.parametrize("form", HOLLOW)
def test_a_sheet_of_empty_cells_is_refused(form, tmp_path):
    xml, cause = HOLLOW[form]
    save_with(tmp_path, xml())
    with pytest.raises(InputError, match=cause):
        read(tmp_path)


def test_some_formatted_empty_rows_do_no_harm(tmp_path):
    save_with(tmp_path, "".join(f'<row r="{k}"><c r="Z{k}" s="0"/></row>' for k in range(200, 2000)))
    assert np.array_equal(read(tmp_path).values, TRUTH)
