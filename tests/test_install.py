"""Installed outside the checkout, luregen does the same job. Its dependencies come from this environment."""

import os
import shutil
import sys
import zipfile

from tests.projects import EXAMPLES, contents, copy_sources, needs, run
from tests.warm import warm_luregen

SPEC = ("build", "pendulum.toml", "-o", "out", "--format", "q15", "--target", "cortex-m0", "--arduino")
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def build_example(folder, *command, **variables):
    shutil.copytree(EXAMPLES / "pendulum", folder)
    run(*command, *SPEC, cwd=folder, **variables)
    return contents(folder / "out")


def installed(source, folder):
    site = folder / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source, cwd=folder)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "luregen"}
    where = run(site / "bin" / "luregen", "glue", "cmake", cwd=folder, PYTHONPATH=os.fspath(site))
    assert where.startswith(site.as_posix())
    return site


def test_from_a_wheel(tmp_path):
    expected = build_example(tmp_path / "checkout", warm_luregen())
    sources = copy_sources(tmp_path / "sources")
    run(*PIP, "wheel", *OFFLINE, "-w", tmp_path, sources, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    for folder, package in (("codegen", ""), ("templates", "templates/"), ("targets", "targets/")):
        assert {f"luregen/{package}{file}" for file in contents(sources / folder)} <= packed
    site = installed(wheel, tmp_path)
    assert build_example(tmp_path / "job", site / "bin" / "luregen", PYTHONPATH=os.fspath(site)) == expected


@needs("git")
def test_from_a_git_url(tmp_path):
    sources = copy_sources(tmp_path / "sources")
    identity = ("-c", "user.name=luregen", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Sources"]):
        run("git", *command, cwd=sources)
    site = installed(f"git+{sources.as_uri()}", tmp_path)
    assert contents(sources / "codegen").items() <= contents(site / "luregen").items()
