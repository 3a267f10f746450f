import html
import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import pynmr
from pynmr.core.evidence import Evidence
from pynmr.core.verdict import Finding
from pynmr.report import write_report, write_tuning_report
from tests.report.learned import COMMAND, flight, several, with_awkward_names
from tests.report.tuned import axis, tuning

WORDS = ["pynmr", "learn", "my log; rm.csv", "-u", COMMAND.name, "-y", "$HOME's"]
WIDTHS = (1100, 360)

# Runs in a page that frames the reports, as a report's own policy allows no script.
MEASURE = """
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")]
  .map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    verdictBottom: page.querySelector("h1").getBoundingClientRect().bottom,
    injected: page.querySelectorAll("script, img, b, i").length,
    command: page.querySelector("#command")?.textContent,
    axesBottom: page.querySelector("#axes")?.getBoundingClientRect().bottom ?? 0,
    spilling: [...page.querySelectorAll(".thirds > *")]
      .filter(cell => cell.scrollWidth > cell.clientWidth + 1).map(cell => cell.textContent),
    plotWidths: [...page.querySelectorAll("figure > svg")]
      .map(svg => svg.getBoundingClientRect().width),
    cutOff: [...page.querySelectorAll("svg text")].filter(text => {
      const [a, b] = [text, text.closest("svg")].map(each => each.getBoundingClientRect());
      return a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2
        || a.bottom > b.bottom + 2;
    }).map(text => text.textContent),
  })));
"""


def written(result, folder, **options):
    write_report(result, folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def words_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def refused(evidence):
    finding = Finding("margins", "failed", "The reason.")
    return pynmr.Assessment((finding,), remedy="The remedy.", evidence=evidence)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    assessment = with_awkward_names(flight().assessment)
    return written(assessment, tmp_path_factory.mktemp("one"), command=WORDS)


@pytest.fixture(scope="module")
def page_of_two_loops(tmp_path_factory):
    return written(several(2, 2), tmp_path_factory.mktemp("two"), command=shlex.join(WORDS))


def test_the_verdict_and_its_reasons_come_first_and_the_command_last(page):
    opening = words_of(page[: page.index("<h2")])
    assert f"Accepted, with a warning to read first {COMMAND.name} Next: Generate" in opening
    assert all(finding.text in words_of(page) for finding in flight().assessment.findings[1:])
    sections = ["checks", "log", "plant", "margins", "responses", "learning", "reproduce"]
    assert re.findall('<h2 id="(.*?)"', page) == sections


def test_the_table_has_the_verdicts_margins(page):
    assessment = flight().assessment
    columns = (assessment.nominal, assessment.worst, assessment.measured)
    peaks = " ".join(f"{column.peak_sensitivity:.2f}" for column in columns)
    phases = " ".join(f"{column.phase_deg:.3g}°" for column in columns)
    assert f"peak sensitivity {peaks}" in words_of(page)
    assert f"phase margin {phases}" in words_of(page)


def test_several_loops_have_disk_margins_and_no_flown_controller(page_of_two_loops):
    assert "disk gain margin" in page_of_two_loops
    assert "The flown controller is not shown" in page_of_two_loops


def test_the_page_is_small_and_needs_nothing_else(page):
    assert len(page.encode()) < 400_000
    tags = "".join(re.findall("<[^>]*>", page))
    ids = re.findall(r' id="([^"]*)"', tags)
    targets = re.findall(r'(?:href="|src="|url\()([^")]*)', tags)
    assert len(ids) == len(set(ids))
    assert targets and {target.removeprefix("#") for target in targets} <= set(ids)


def test_names_stay_text(page):
    assert not re.search("<(script|img|b|i)[ >]", page)
    plots = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", page, re.S)]
    texts = set(plots[0].itertext())
    assert len(plots) == 9
    assert texts >= {f"Command: {COMMAND.name}", COMMAND.unit, "$x^$"}
    assert "Measurement: $\\nosuch{$ &  角速度" in texts


def test_the_pages_hold_up_in_a_browser_at_desktop_and_phone_width(
    page, page_of_two_loops, tmp_path
):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not browser:
        pytest.skip("Chromium is not on the PATH")
    roll = axis("roll")
    roll = replace(roll, assessment=with_awkward_names(roll.assessment))
    aircraft = tuning(roll, axis("pitch", "stock"), axis("yaw", "keep"))
    write_tuning_report(aircraft, tmp_path / "tuning.html", command=WORDS)
    frames = [
        f'<iframe width="{width}" height="600" srcdoc="{html.escape(each)}"></iframe>'
        for each in (page, page_of_two_loops, (tmp_path / "tuning.html").read_text("utf-8"))
        for width in WIDTHS
    ]
    holder = tmp_path / "frames.html"
    holder.write_text(f'<meta charset="utf-8"><script>{MEASURE}</script>{"".join(frames)}', "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--hide-scrollbars"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # without which Chromium does not start as root
    dom = subprocess.run(
        [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", holder.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=True,
    ).stdout
    views = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    for view, width in zip(views, 3 * WIDTHS, strict=True):
        assert (view["overflow"], view["injected"], view["cutOff"]) == (0, 0, [])
        assert 0 < view["verdictBottom"] < 300
        assert view["axesBottom"] < 740 and not view["spilling"]  # a small phone's screen
        assert shlex.split(view["command"]) == WORDS
        assert len(view["plotWidths"]) >= 9
        assert all(320 < each < width for each in view["plotWidths"])


@pytest.mark.parametrize(
    ("known", "figures"),
    [
        ((), []),
        (("dataset", "measured"), ["log", "log-detail", "plant"]),
        (("measured", "baseline_step", "plants", "law", "convergence"), ["convergence"]),
    ],
)
def test_a_refusal_shows_what_was_known_by_then(known, figures, tmp_path):
    whole = flight().assessment.evidence
    evidence = Evidence(**{name: getattr(whole, name) for name in known})
    page = written(pynmr.Refusal(refused(evidence)), tmp_path)
    assert "a safe controller The reason. Next: The remedy." in words_of(page)
    assert "Learning stopped before" in page
    assert "unstable" not in page
    assert re.findall('<figure id="figure-(.*?)"', page) == figures


def test_a_candidate_that_is_unstable_is_called_so(tmp_path):
    evidence = flight().assessment.evidence
    plants = tuple(replace(plant, c=-plant.c, d=-plant.d) for plant in evidence.plants[:2])
    page = written(refused(replace(evidence, plants=plants, measured=None)), tmp_path)
    assert "nearest candidate" in page
    assert "unstable on the learned plant" in page
    assert "figure-nyquist" in page and "figure-setpoint" not in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["constant", "unrelated", "short"])
def test_real_refusals_get_a_page(kind, tmp_path):
    u, y = np.random.default_rng(0).standard_normal((2, 30 if kind == "short" else 2000))
    with pytest.raises(pynmr.Refusal) as caught:
        pynmr.learn(u * (kind != "constant"), y, 0.01)
    assert caught.value.assessment.remedy in words_of(written(caught.value, tmp_path))


def test_a_loaded_controller_gets_its_verdict_and_the_reason_for_no_plots(tmp_path):
    flight().save(tmp_path / "ctl.json")
    page = written(pynmr.Controller.load(tmp_path / "ctl.json"), tmp_path)
    assert "keeps the verdict but not the data" in page
    assert "phase margin" in page and "<svg" not in page


def test_a_report_replaces_only_a_report_and_with_the_same_bytes(tmp_path):
    assessment = refused(Evidence(flight().assessment.evidence.dataset))
    assert written(assessment, tmp_path) == written(assessment, tmp_path)
    (tmp_path / "report.html").write_text("<p>My notes on pynmr</p>")
    with pytest.raises(pynmr.InputError, match="not a pynmr report"):
        written(assessment, tmp_path)
    assert (tmp_path / "report.html").read_text() == "<p>My notes on pynmr</p>"
