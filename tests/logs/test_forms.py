"""One simulated run, as different tools save it, and real logs."""

import numpy as np
import pytest

from luregen.errors import InputError
from luregen.logs import source
from tests.logs.samples import CELLS, FORMS, HEADER, REAL, ROWS, TRUTH, needs_real_logs, read, read_files

CLEAN = np.loadtxt(FORMS / "clean.csv", delimiter=",", skiprows=1)
NAMES = HEADER.split(",")
LINES = [HEADER, *ROWS]


@pytest.mark.parametrize("piece", [1 << 19, 1001])
@pytest.mark.parametrize("file", ["clean.csv", *sorted(path.name for path in FORMS.glob("same-*"))])
def test_every_tool_gives_the_same_recording(file, piece, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", piece)
    recording = read_files(FORMS, [file])
    assert recording.values.tobytes() == CLEAN[:, 1:].tobytes()
    assert recording.rounding.tolist() == [5e-5] * 3
    assert (recording.starts.tolist(), recording.period, recording.warnings) == ([0], 0.02, ())


@pytest.mark.parametrize(
    ("file", "rows", "runs", "phrases"),
    [
        ("damaged-board-reset.csv", 279, 2, ["2 lines of other text", "(lines 151, 152)", "1 reset"]),
        ("damaged-cut-lines.csv", 297, 3, ["3 lines cut short or merged (lines 91, 201, 301)"]),
        ("damaged-dropped-samples.csv", 272, 3, ["2 gaps in time, with about 27", "(lines 102, 190)"]),
        ("damaged-nan-ovf.csv", 298, 3, ["2 lines with nan, ovf", "(lines 52, 152)"]),
    ],
)
def test_damage_is_counted_and_no_pair_spans_it(file, rows, runs, phrases):
    recording = read_files(FORMS, [file], period=0.02)
    assert (len(recording.values), len(recording.starts)) == (rows, runs)
    assert all(phrase in " ".join(recording.warnings) for phrase in phrases)
    place = {tuple(row): k for k, row in enumerate(CLEAN[:, 1:])}
    for run in np.split(recording.values, recording.starts[1:]):
        assert set(np.diff([place[tuple(row)] for row in run])) == {1}


def test_a_missing_column_lists_the_others():
    with pytest.raises(InputError, match=r"^refuse-missing-column.csv: .*'drive'.*'ms', 'angle', 'rate'"):
        read_files(FORMS, ["refuse-missing-column.csv"])


def _joined(separator, change=str):
    return [separator.join(NAMES), *(separator.join(map(change, cells)) for cells in CELLS)]


def _each(template, header=True):
    rows = [template.format(*cells, row=",".join(cells), k=k) for k, cells in enumerate(CELLS)]
    return [template.format(*NAMES, row=HEADER, k=0)] * header + rows


def _comma(cell):
    return cell.replace(".", ",")


VARIANTS = {
    "tabs": _joined("\t"),
    "bars": _joined(" | "),
    "comma and tab": _joined(",\t"),
    "aligned": _each("{:>8}{:>10}{:>10}{:>10}"),
    "aligned with commas": _each("{:>8},{:>10},{:<10},{:>10}"),
    "quoted": _each('"{}","{}","{}","{}"'),
    "quoted decimal commas": _joined(",", lambda cell: f'"{_comma(cell)}"'),
    "spaces and decimal commas": _joined(" ", _comma),
    "plus signs": _joined(",", lambda cell: cell if cell[0] == "-" else "+" + cell),
    "typographic minus": _joined(",", lambda cell: cell.replace("-", "\u2212")),
    "hexadecimal time": [HEADER, *(f"{int(c[0]):#x},{c[1]},{c[2]},{c[3]}" for c in CELLS)],
    "units after values": [HEADER, *_each("{} ms,{}rad,{},{} V", header=False)],
    "text column": ["ms,mode,angle,rate,drive", *_each('{},"warm, slow",{},{},{}', header=False)],
    "index column": ["," + HEADER, *_each("{k},{row}", header=False)],
    "leading tag": [HEADER, *_each("DATA,{row}", header=False)],
    "hash header": ["# rig 7, 2024", "# " + " ".join(NAMES), *_joined(" ")[1:]],
    "banner with as many words": ["Rig 7 at 20", HEADER, *ROWS],
    "header with another separator": [HEADER, *_joined("\t")[1:]],
    "title and units": ["Rig test,,,", ",,,", HEADER, "ms,rad,rad/s,V", *ROWS],
    "upper-case header": [HEADER.upper(), *ROWS],
    "settings banner": ["kp=1.5 ki=0.2", "Motor is ready now", *_joined(" ")],
    "syslog": _each("Mar  5 14:03:{k:02} rig ctl[412]: {row}"),
    "python logging": _each("2024-03-05 14:03:07,{k:03} - INFO - {row}"),
    "bare stamp": _each("14:03:07.{k:03} {row}"),
    "epoch stamp": [HEADER, *_each("1709647387.{k:03} {row}", header=False)],
    "padded stamp": _each("[{k:5}.000100] {row}"),
    "word and colon": [HEADER, *_each("DATA:{row}", header=False)],
    "stamp before spaces": _each("14:03:07.{k:03} -> {} {} {} {}"),
    "stamp before tabs": _each("14:03:07.{k:03} -> {}\t{}\t{}\t{}"),
    "some stamps": [f"14:03:07.{k:03} -> " * (k % 3 == 0) + line for k, line in enumerate(LINES)],
    "end mark": [HEADER, *_each("${} {} {} {};", header=False)],
    "checksum": [HEADER, *_each("$CTL,{row}*4F", header=False)],
    "string terminators": _each("{row}\x00"),
    "tuples": [HEADER, *_each("({}, {}, {}, {})", header=False)],
    "printed bytes": _each("b'{row}\\r\\n'"),
    "equals": _each("I ({k}) ctrl: ms={} angle={} rate={} drive={}", header=False),
    "spaced pairs": _each("ms: {}\tangle: {}\trate: {}\tdrive: {} V\tmode: run", header=False),
    "json": _each('{{"ms": {}, "angle": {}, "rate": {}, "drive": {}}}', header=False),
    "two lines a sample": _each("ms={} angle={}\nrate={} drive={}", header=False),
    "carriage returns": "\r".join(LINES) + "\r",
    "doubled carriage returns": "\r\r\n".join(LINES) + "\r\r\n",
    "no final newline": "\n".join(LINES),
    "boot garbage": b"\xff\x00\x9c\x01r\x8c\x1b\xe0" * 9 + b"\r\n" + "\n".join(LINES).encode(),
    **{name: "\n".join(LINES).encode(name) for name in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_their_kind(variant, tmp_path):
    recording = read(tmp_path, VARIANTS[variant])
    assert recording.values.tobytes() == TRUTH.tobytes()
    assert recording.rounding.tolist() == [5e-5] * 3
    assert (recording.starts.tolist(), recording.period, recording.warnings) == ([0], 0.02, ())


def test_aligned_names_with_spaces_and_units(tmp_path):
    names = ["Time [ms]", "Angle 1 [rad]", "Rate (rad/s)", "u"]
    lines = ["   ".join(names), *_joined(" ")[1:]]
    assert np.array_equal(read(tmp_path, lines, time=names[0], states=names[1:3], inputs=["u"]).values, TRUTH)


@needs_real_logs
@pytest.mark.parametrize(
    ("file", "keys", "used", "period"),
    [
        ("tclab.txt", {"time": "Time (sec)", "states": ["Temperature 1"], "inputs": ["Heater 2"]}, (3, 2), 3),
        (
            "pendulum.csv",
            {"time": "time", "states": ["position"], "inputs": [4], "time_unit": "s"},
            (1, 3),
            0.02,
        ),
        ("motor.csv", {"time": None, "period": 0.1, "states": ["y"], "inputs": ["u"]}, (1, 0), 0.1),
        ("silverbox.csv", {"time": None, "period": 0.5, "states": ["V2"], "inputs": ["V1"]}, (1, 0), 0.5),
    ],
)
def test_real_logs(file, keys, used, period):
    recording = read_files(REAL, [file], **keys)
    assert np.array_equal(recording.values, np.loadtxt(REAL / file, delimiter=",", skiprows=1, usecols=used))
    assert (recording.starts.tolist(), recording.period, recording.warnings) == ([0], period, ())
