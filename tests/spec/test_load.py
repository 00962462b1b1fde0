import pytest

from luregen.errors import InputError
from luregen.spec.load import load_spec
from tests.logs.samples import FORMS

TEXT = (FORMS / "spec.toml").read_text(encoding="utf-8")


def load(folder, content):
    (folder / "rig.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_spec(folder / "rig.toml")


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("decay =", "decy =", ["design.decy: unknown key", "did you mean 'decay'"]),
        ("[limits]", "[limit]", ["limit: unknown key", "did you mean 'limits'"]),
        ("decay = 0.95", 'format = "q15"', ["design.format", "belongs under [code]"]),
        ("decay = 0.95", "decay = 1.5", ["design.decay", "less than 1"]),
        ("decay = 0.95", 'decay = "fastst"', ["design.decay", "did you mean 'fastest'"]),
        ("decay = 0.95", "decay = nan", ["design.decay", "finite"]),
        ("decay = 0.95", "decay = 0,95", ["not valid TOML", "line 22"]),
        ("decay =", "decay\xa0=", ["line 22", "NO-BREAK SPACE"]),
        ('"rig"', "\u201crig\u201d", ["line 1", "LEFT DOUBLE QUOTATION MARK"]),
        ('"sector"', '"sektor"', ["nonlinearity.class", "did you mean 'sector'"]),
        ('"sector"', '"norm-bounded"', ["the key 'lower' needs class"]),
        ("upper = [1.0]", "", ["class 'sector' needs the key 'upper'"]),
        ("upper = [1.0]", "upper = [1.0, 2.0]", ["nonlinearity.upper", "needs 1"]),
        ("H = [[1, 0]]", "H = [[1, 0, 0]]", ["nonlinearity.H", "must be 1 x 2"]),
        ("H = [[1, 0]]", "H = [[1, 0]]\nL = [[1, 2]]", ["nonlinearity.L", "must be 2 x 1"]),
        ("sin(z1)", "cos(z1)", ["nonlinearity.f[1]", "f(0) must be 0"]),
        ("sin(z1)", "sin(z2)", ["nonlinearity.f[1]", "z2 does not exist"]),
        ("sin(z1)", "z1/z1", ["nonlinearity.f[1]", "f(0) must be 0"]),
        ('f = ["sin(z1)"]', "", ["either f (formulas) or measured"]),
        ("[[-3, 3]]", "[[3, -3]]", ["limits.inputs[1]", "min below max"]),
        ("[[-1, 1], [-6, 6]]", "[[-1, 1]]", ["limits.states", "needs 2"]),
        ("period = 0.02", "period = -1", ["log.period", "greater than 0"]),
        ("period = 0.02", 'period = "20 ms"', ["log.period", "number"]),
        ('inputs = ["drive"]', "", ["log.inputs", "required"]),
        ('inputs = ["drive"]', 'inputs = ["rate"]', ["'rate' is used twice"]),
        ("period = 0.02", "history = 40", ["log."]),
        ('"rig"', '"my rig"', ["name", "C identifiers"]),
        ('"rig"', '"int"', ["name", "keyword"]),
        ('"rig"', '"math"', ["name", "math.h"]),
        ("[design]", '[noise]\nmodel = "bounded"\n[design]', ["needs process or measurement"]),
        ("[design]", "[noise]\nprocess = [1, 1]\n[design]", ["'process' needs model = 'bounded'"]),
        ("[design]", '[monitor]\non_trip = "safe"\n[design]', ["safe_output"]),
        ("[design]", "[monitor]\npersistence = 0\n[design]", ["monitor.persistence"]),
        ("[design]", '[code]\nformat = "q16"\n[design]', ["code.format", "did you mean 'q15'"]),
    ],
)
def test_a_fault_is_reported_by_file_and_key(tmp_path, old, new, phrases):
    assert old in TEXT
    with pytest.raises(InputError) as caught:
        load(tmp_path, TEXT.replace(old, new))
    assert all(phrase in caught.value.cause for phrase in ["rig.toml", *phrases]), caught.value.cause


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_spec_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    saved = ("# 20 °C\n" + TEXT).replace("\n", ending).encode(encoding)
    assert load(tmp_path, saved) == load(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"\n# 20 \xb0C\n", "line 2: the text is not UTF-8"),
        (b"1,2\n" * 300_000, "at most 1048576 bytes"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"", "name: this key is required"),
    ],
    ids=["code page", "too large", "too deep", "empty"],
)
def test_a_file_that_is_no_spec_is_refused(tmp_path, content, phrase):
    with pytest.raises(InputError, match=phrase):
        load(tmp_path, content)
