"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from luregen.spec.load import validate_spec
from luregen.spec.model import Spec
from luregen.spec.target import load_target
from tests.projects import STRICT, copy_sources, needs, run
from tests.warm import warm_luregen

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TOOLS = {"firmware.md": ("cmake", "make", "arm-none-eabi-gcc")}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", PAGES[page].read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    assert found
    return found


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=needs("bash", "cc", *TOOLS.get(page, ()))) for page in pages_with("sh")]
)
def test_the_commands_run_and_the_c_compiles_against_their_output(page, tmp_path):
    folder = copy_sources(tmp_path)
    script = f"PATH={shlex.quote(str(Path(warm_luregen()).parent))}:$PATH\n" + "".join(blocks(page, "sh"))
    assert "Traceback" not in run("bash", "-e", "-c", script, cwd=folder)
    for code in blocks(page, "c"):
        (folder / "use.c").write_text(code, encoding="utf-8")
        header = next(folder.rglob(re.search(r'#include "(.*?)"', code)[1]))
        assert run("cc", "-std=c99", *STRICT, "-I", header.parent, "-c", "use.c", cwd=folder) == ""


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_runs(page, tmp_path):
    assert run(sys.executable, "-c", "".join(blocks(page, "python")), cwd=tmp_path) == ""


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_toml_is_a_spec_or_a_target(page, tmp_path):
    for text in blocks(page, "toml"):
        if "[machine]" in text:
            (tmp_path / "own.toml").write_text(text, encoding="utf-8")
            assert load_target("own.toml", tmp_path).machine
        else:
            assert validate_spec(tomllib.loads(text), page).log.states


def test_every_key_of_a_spec_is_documented():
    text = "".join(
        PAGES[page].read_text(encoding="utf-8") for page in ("spec.md", "logs.md", "experiment.md")
    )
    keys = {key for table in Spec.model_json_schema()["$defs"].values() for key in table["properties"]}
    assert "decay" in keys and not [key for key in keys if not re.search(rf"`(\w+\.)?{key}`", text)]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((\S+?)\)", PAGES[page].read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                link
            )


def test_the_pages_and_equations_that_the_code_cites_exist():
    sources = [*ROOT.glob("codegen/**/*.py"), *ROOT.glob("templates/**/*.j2"), *ROOT.glob("benchmarks/*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    pages = set(re.findall(r"docs/([\w-]+\.md)", text))
    assert "spec.md" in pages and pages <= PAGES.keys()
    cited = set(re.findall(r"\(\d+\)", "".join(re.findall(r"docs/proofs\.md(.*)", text))))
    numbered = re.findall(r"^    .*  (\(\d+\))$", PAGES["proofs.md"].read_text(encoding="utf-8"), re.M)
    assert "(8)" in cited and cited <= set(numbered)
