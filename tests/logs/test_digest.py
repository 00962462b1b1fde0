"""A build's hash stands for the bytes that it reads."""

import os
import shutil

import pytest

from luregen.errors import InputError
from luregen.job import open_job
from luregen.logs import limits, source
from tests.logs.samples import FORMS


@pytest.fixture
def spec(tmp_path):
    for file in ("spec.toml", "clean.csv"):
        shutil.copyfile(FORMS / file, tmp_path / file)
    return tmp_path / "spec.toml"


@pytest.mark.parametrize("window", ["", "rows = [1, 30]\n"])
def test_a_log_that_changes_after_it_was_hashed_is_refused(spec, window, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 1001)
    spec.write_text(spec.read_text().replace("[log]\n", f"[log]\n{window}"))
    job, log = open_job(spec), spec.with_name("clean.csv")
    log.write_bytes(log.read_bytes().replace(b"\n", b"\r\n"))
    assert len(job.read_logs().values) == (29 if window else 300)
    log.write_bytes(log.read_bytes() + b"7000,0.1000,0.2000,0.3000\n")
    with pytest.raises(InputError, match=r"clean\.csv changed during the build"):
        job.read_logs()


def test_an_oversized_log_is_refused_before_any_is_hashed(spec, monkeypatch):
    spec.write_text(spec.read_text().replace('"clean.csv"', '"clean.csv", "huge.csv"'))
    spec.with_name("huge.csv").touch()
    os.truncate(spec.with_name("huge.csv"), limits.MAX_BYTES + 1)
    monkeypatch.setattr(source, "_blocks", lambda *_: pytest.fail("a log was hashed"))
    with pytest.raises(InputError, match=r"huge\.csv: it has more than"):
        open_job(spec)
