"""The HTML report of each kind of build. Charts are read back as a person would, from their tick labels."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plants import random_plant, simulate_log, write_project
from luregen.builds import run_job
from luregen.emit.stamps import build_id
from luregen.job import open_job
from luregen.report.page.budget import output_error_parts
from luregen.report.page.document import report_page
from luregen.report.results import Built
from tests.projects import EXAMPLES, edit, write_spec

CASES = Path(__file__).parents[1] / "data" / "cases" / "claims"
MARKUP = ("<img src=x>", 'a"b & </svg><i>', "{{ é }} <!--")
EXACT = '[noise]\nmodel = "exact"'
SECTIONS = [
    "performance",
    "fit",
    "next",
    "claims",
    "log",
    "class",
    "region",
    "loop",
    "monitor",
    "trade-off",
    "budget",
    "controller",
    "sign-off",
]


def simulated(folder, sizes, extra=EXACT, *, measured=False, **noise):
    plant = random_plant(2, *sizes, radius=0.8)
    return write_project(folder, plant, simulate_log(plant, 2, **noise), measured=measured, extra=extra)


def edited(spec, old, new):
    edit(spec, old, new)
    return spec


def without_speed(folder):
    spec = edited(write_spec(folder), 'states = ["angle", "speed"]', 'states = ["angle"]\nhistory = 1')
    return edited(edited(spec, "[2, 0]", "[2]"), ", [-2, 2]]", "]")


KINDS = {
    "pendulum": (lambda _: EXAMPLES / "pendulum/pendulum.toml", "q15", {"trade_off": True}),
    "continuous": (lambda _: EXAMPLES / "paper/example1.toml", "f32", {}),
    "linear": (lambda folder: write_spec(folder, columns=MARKUP), "f64", {}),
    "unverified": (write_spec, "q31", {"verify": False}),
    "one state": (lambda folder: simulated(folder, (1, 1, 1)), "f32", {}),
    "twelve states": (lambda folder: simulated(folder, (12, 2, 0)), "f32", {}),
    "measured": (lambda folder: simulated(folder, (3, 2, 2), measured=True), "q31", {}),
    "noisy": (lambda folder: simulated(folder, (2, 1, 0), "", process=0.3), "f32", {}),
    "two-state tracker": (lambda _: CASES / "two-states.toml", "f32", {}),
    "history": (without_speed, "f32", {}),
    "joint class": (
        lambda folder: edited(
            simulated(folder, (2, 1, 2)),
            "class = 'sector'\nlower = [0.0, 0.0]\nupper = [1.0, 1.0]",
            "class = 'norm-bounded'\ngain = 1.0",
        ),
        "f32",
        {"verify": False},
    ),
}


@dataclass
class Report:
    built: Built
    path: Path

    @property
    def page(self):
        return self.path.read_text(encoding="utf-8")

    @property
    def sections(self):
        built, controller = self.built, self.built.record.controller
        has = {
            "fit": not controller.continuous,
            "class": controller.nonlinearity,
            "loop": built.evidence,
            "trade-off": built.trade_off,
        }
        return [name for name in SECTIONS if has.get(name, True)]

    @property
    def record(self):
        return json.loads(self.path.with_suffix(".json").read_text(encoding="utf-8"))

    def section(self, anchor):
        return re.search(rf'<section id="{anchor}".*?</section>', self.page, re.DOTALL)[0]

    def text(self, anchor):
        return html.unescape(re.sub(r"<[^>]*>", " ", self.section(anchor)))

    def drawn(self, anchor, style, chart=0):
        """Each path of this style, as rows of (x, y) in the units of the axes."""
        svg = self.section(anchor).split('<div class="chart"')[chart + 1]
        x_ticks = np.array(re.findall(r'class="x" x="(.*?)".*?>(.*?)<', svg), dtype=float).T
        y_ticks = np.array(re.findall(r'class="y" x=".*?" y="(.*?)".*?>(.*?)<', svg), dtype=float).T
        to_x, to_y = (np.poly1d(np.polyfit(*ticks, 1)) for ticks in (x_ticks, y_ticks))
        paths = re.findall(rf'<path class="{style}" d="(.*?)"', svg.split("</svg>")[0])
        pixels = [np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", path), dtype=float).T for path in paths]
        assert pixels
        return [np.column_stack([to_x(x), to_y(y)]) for x, y in pixels]


def make(spec, folder, format=None, **options):
    built = run_job(open_job(spec, format=format), folder, **options)
    return Report(built, folder / f"{built.record.name}.html")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    found = {}
    for kind, (write, format, options) in KINDS.items():
        folder = tmp_path_factory.mktemp("report")
        found[kind] = make(write(folder), folder / "out", format, **options)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_is_ours_small_and_self_contained(reports, kind):
    report = reports[kind]
    assert f"from inputs {report.record['inputs_hash'][:16]}".encode() in report.path.read_bytes()[:1000]
    assert build_id(report.path) == report.record["inputs_hash"][:16]
    assert len(report.page) < 400_000
    assert not re.search(r"<script|<link|<img|url\(|@import|https?:|\bnan\b|\binf\b|\.csv", report.page)
    assert all(report.record["files"][report.path.stem + end] in report.page for end in (".c", ".h"))


@pytest.mark.parametrize("kind", KINDS)
def test_only_a_proof_is_called_one(reports, kind):
    report, claims = reports[kind], reports[kind].record["claims"]
    shown = re.findall(r'<code class="quiet">(\w+)</code>.*?class="grade \w+">(\w+)<', report.page, re.DOTALL)
    assert dict(shown) == claims
    elsewhere = " ".join(map(report.text, ["verdict", *(set(report.sections) - {"claims"})]))
    assert ("proved" in elsewhere.lower()) == (claims["stable"] == "proved")


def test_the_verdict_leads_with_what_is_missing(reports):
    assert "NOT verified" in reports["unverified"].text("verdict")
    assert "luregen verify" in reports["unverified"].text("next")
    assert "luregen verify" not in reports["linear"].text("next")
    assert "NOT" not in reports["linear"].text("verdict")
    assert reports["noisy"].record["claims"]["invariant"] == "none"
    assert "NOT invariant" in reports["noisy"].text("verdict")
    assert "the state ends" not in reports["noisy"].text("verdict") + reports["noisy"].text("region")
    assert "only simulated" in reports["continuous"].text("verdict")
    assert "No logged sample lies in the region" in reports["pendulum"].text("warnings")


@pytest.mark.parametrize("kind", KINDS)
def test_no_section_is_empty_and_no_chart_is_of_a_filter(reports, kind):
    report = reports[kind]
    found = [name for name in re.findall(r'<section id="(.*?)"', report.page) if name != "warnings"]
    assert found == ["verdict", *report.sections]
    assert all(re.search("<(figure|table|li)", report.section(name)) for name in report.sections)
    assert not re.search(r'aria-label="[^"]*\[(t-|lag )', report.page)


def test_the_same_inputs_give_the_same_bytes_under_other_names(tmp_path):
    pages = []
    for folder, log in ((tmp_path / "a", "first.csv"), (tmp_path / "b" / "c", "the (other).csv")):
        spec = write_spec(folder, log=log)
        lines = (folder / log).read_text().splitlines()
        lines[30] = "nan,nan,nan"
        (folder / log).write_text("\n".join(lines) + "\n")
        report = make(spec, folder / "out", verify=False)
        assert "Log 1: left out" in report.text("warnings")
        pages.append(report.path.read_bytes())
    assert pages[0] == pages[1]


def test_the_log_is_drawn_with_its_peaks(reports):
    log = np.loadtxt(EXAMPLES / "pendulum/log.csv", delimiter=",", skiprows=1)
    for k, column in enumerate(log.T[1:]):
        ((time, values),) = (path.T for path in reports["pendulum"].drawn("log", "logged", k))
        assert (values.min(), values.max()) == pytest.approx((column.min(), column.max()), rel=0.01)
        assert values == pytest.approx(column[np.round(time / 0.01).astype(int)], abs=0.01 * np.ptp(column))


def test_f_and_its_sector_are_drawn_to_scale(reports):
    ((z, v),) = (path.T for path in reports["pendulum"].drawn("class", "formula"))
    assert v == pytest.approx(np.sin(z), abs=0.003)
    ((z, v),) = (path.T for path in reports["measured"].drawn("class", "class", 1))
    assert sorted(v / z) == pytest.approx([0, 0, 1, 1], abs=0.003)
    ((z, v),) = (path.T for path in reports["measured"].drawn("class", "samples", 1))
    assert v == pytest.approx(np.tanh(z), abs=0.01)


def test_a_joint_class_shows_the_norms(reports):
    """For gain 1 the axes are |z| and |tanh(z)|, which is least where z lies along one axis."""
    ((allowed, used),) = (path.T for path in reports["joint class"].drawn("class", "samples"))
    assert (np.tanh(allowed) - 0.01 <= used).all()
    assert (used <= np.sqrt(2) * np.tanh(allowed / np.sqrt(2)) + 0.01).all()


def test_the_region_and_the_ball_are_the_records(reports):
    report, record = reports["pendulum"], reports["pendulum"].record
    radii = {"region": record["level"] ** 0.5, "ball": record["slack"] / (1 - record["decay"] ** 0.5)}
    for style, radius in radii.items():
        x = report.drawn("region", style)[0] - [np.pi, 0]
        assert np.sqrt((x @ record["P"] * x).sum(axis=1)) == pytest.approx(radius, abs=0.005)
    (box,) = report.drawn("region", "limit")
    assert [*box.min(axis=0), *box.max(axis=0)] == pytest.approx([2.14, -6, 4.14, 6], abs=0.01)


def test_a_projection_is_the_shadow_and_not_a_slice(reports):
    """At each point of the shadow's edge, the least V over the hidden state is the level."""
    report, P = reports["measured"], np.array(reports["measured"].record["P"])
    (edge,) = report.drawn("region", "region", 1)
    least = [
        min(x @ P @ x for x in (np.array([a, b, c]) for b in np.linspace(-2, 2, 101))) for a, c in edge[::10]
    ]
    assert least == pytest.approx([report.record["level"]] * len(least), abs=0.01)


def test_the_closed_loop_follows_the_true_plant(reports):
    report = reports["linear"]
    (time, a), (_, b), (_, u) = (report.drawn("loop", "code", k)[0].T for k in range(3))
    assert np.diff(time) == pytest.approx(0.0025, rel=0.05)
    assert a[1:] - 2 == pytest.approx(1.02 * (a[:-1] - 2) + 0.2 * b[:-1], abs=0.01)
    assert b[1:] == pytest.approx(0.9 * b[:-1] + 0.5 * u[:-1], abs=0.01)


@pytest.mark.parametrize("kind", ["pendulum", "linear", "measured"])
def test_the_monitors_chart_agrees_with_the_certificate(reports, kind):
    report, record = reports[kind], reports[kind].record
    before, after = report.built.evidence.loops.levels[:2]
    allowed = (np.sqrt(record["decay"] * before) + record["slack"]) ** 2
    first = [path[0, 1] for path in report.drawn("monitor", "path", 1)]
    assert first == pytest.approx(100 * after / allowed, abs=0.3)


def test_the_trade_off_is_drawn_only_on_request(reports):
    report = reports["pendulum"]
    (curve,), ((chosen,),) = report.drawn("trade-off", "logged"), report.drawn("trade-off", "chosen")
    assert 0.95 ** (chosen[0] / 0.01 / 2) == pytest.approx(0.5, abs=0.005)
    assert chosen[1] == pytest.approx(np.interp(chosen[0], *curve[::-1].T), abs=1)
    assert "--trade-off" not in report.page
    assert "--trade-off" in report_page(replace(report.built, trade_off=()))


def test_the_output_error_is_split_by_source(reports):
    """In fixed point, one sum rounds by half a step of the output. Only a computed f brings errors in."""
    for kind, computes_f in (("pendulum", True), ("unverified", False), ("measured", False)):
        record = reports[kind].record
        parts = np.array(output_error_parts(reports[kind].built.record))
        assert parts.sum(axis=1) == pytest.approx(record["output_error"], rel=1e-9, abs=0)
        assert parts[:, 1] == pytest.approx([port["scale"] / 2 for port in record["out"]], rel=1e-9, abs=0)
        assert parts[:, 0].any() == computes_f


CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files"
)
MEASURE = """
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const within = (inner, outer) => {
      const a = inner.getBoundingClientRect(), b = outer.getBoundingClientRect();
      return a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
    };
    const drawn = chart => [...chart.querySelectorAll("svg svg path")].some(path =>
      path.getTotalLength() > 50 && page.defaultView.getComputedStyle(path).stroke != "none");
    return {
      mode: page.compatMode,
      tags: [...new Set(all("body *").map(node => node.localName))],
      sections: all("section").map(node => node.id),
      text: page.body.innerText,
      verdictEnd: page.getElementById("verdict").getBoundingClientRect().bottom,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      charts: all(".chart").map(drawn),
      cutLabels: all("text").filter(label => !within(label, label.ownerSVGElement)).length,
      deadLinks: all("a").filter(link => !page.getElementById(link.hash.slice(1))).length,
    };
  });
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
"""


@pytest.mark.skipif(CHROMIUM is None, reason="not installed: chromium")
def test_chromium_lays_each_page_out_on_a_desk_and_a_phone(reports, tmp_path):
    views = [(kind, width) for kind in reports for width in (1000, 400)]
    frames = "".join(f'<iframe src="{reports[k].path.as_uri()}" width="{w}"></iframe>' for k, w in views)
    viewer = tmp_path / "viewer.html"
    viewer.write_text(f"<!DOCTYPE html><script>{MEASURE}</script>{frames}", encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    dom = subprocess.run(
        [*command, viewer.as_uri()], capture_output=True, encoding="utf-8", check=True, timeout=120
    ).stdout
    seen = json.loads(html.unescape(re.search(r"<body><pre>(.*)</pre>", dom, re.DOTALL)[1]))
    for view, page in zip(views, seen, strict=True):
        assert page["mode"] == "CSS1Compat", view
        shown = [name for name in page["sections"] if name != "warnings"]
        assert shown == ["verdict", *reports[view[0]].sections]
        assert page["verdictEnd"] < 800, view
        assert (page["overflow"], page["cutLabels"], page["deadLinks"]) == (0, 0, 0), view
        assert len(page["charts"]) >= 5 and all(page["charts"]), view
        assert not {"img", "i", "script"} & set(page["tags"]), view
    text = seen[views.index(("linear", 1000))]["text"]
    assert all(name in text for name in MARKUP)


@pytest.mark.parametrize("format", ["f64", "q15"])
def test_the_chart_of_V_leaves_out_the_steps_that_fill_the_history(format, tmp_path):
    report = make(without_speed(tmp_path), tmp_path / "out", format)
    first_chart = report.section("monitor").split('<div class="chart"')[1]
    top = max(map(float, re.findall(r'class="y" x=".*?" y=".*?".*?>(.*?)<', first_chart)))
    assert report.record["level"] < top < 15 * report.record["level"]
