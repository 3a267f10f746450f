import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import pynmr
from pynmr.core.evidence import Evidence
from pynmr.report import write_tuning_report
from pynmr.report.chart import HEIGHT, WIDTH, Axis, Series, chart, spanning
from pynmr.report.comparison import flown_noise, for_pilots, gains
from pynmr.report.spectrum import gyro_spectra
from pynmr.stock.flown import flown_pid
from tests.report.tuned import axis, performance, tuning
from tests.stock.firmware import flight


def test_a_pilots_figures_are_relative_to_the_flown_pid():
    quiet = axis("yaw", flown=performance(2.0, 0.6, 1.3))
    noise = flown_noise([quiet, axis("roll"), axis("pitch", "fly again")])
    assert dict(for_pilots(quiet, noise).rows)["motor noise"] == ("10%", "120%", "150%")
    table = for_pilots(axis("roll"), noise)
    assert dict(table.rows) == {
        "gust error": ("100%", "55%", "40%"),
        "stick error": ("100%", "83%", "67%"),
        "response": ("60 ms", "50 ms", "40 ms"),
        "motor noise": ("100%", "120%", "150%"),
        "margin": ("thin 3.1", "ok 2.0", "ok 1.9"),
    }
    assert table.columns[table.best] == "learned" and table.alarms == ("thin 3.1",)
    assert dict(gains(axis("roll")).rows)["MC_ROLLRATE_D"] == ("0.003", "0.006")


def test_betaflights_gains_are_shown_as_its_cli_has_them():
    dataset = flight("betaflight", samples=50)
    flown = flown_pid(dataset).gains
    assessment = pynmr.Assessment((), evidence=Evidence(dataset))
    roll = axis(
        "roll", assessment=assessment, flown_gains=flown, stock_gains=flown | {"d_roll": 33}
    )
    rows = dict(gains(roll).rows)
    assert (rows["d_roll"], rows["d_min_roll"]) == (("40", "33"), ("30", "0"))


@pytest.mark.filterwarnings("error")
def test_unknown_and_unbounded_figures_are_never_shown_as_numbers(tmp_path):
    roll = axis("roll")
    endless = dict.fromkeys(("gust_error", "rise_time", "peak_sensitivity_at_any_throttle"), np.inf)
    axes = replace(roll, flown=replace(roll.flown, **endless)), axis("yaw", flown=None, stock=None)
    write_tuning_report(tuning(*axes, axis("pitch", "fly again")), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"nan\b|\binf\b", page)
    assert "by 100%" not in page
    assert page.count("<figure>") == 12 and "The remedy." in page
    assert not re.search(r'<script|src=|url\(|href="[^#]', page)


def test_only_a_tuning_gets_this_page(tmp_path):
    with pytest.raises(pynmr.InputError, match="not a dict"):
        write_tuning_report({}, tmp_path / "report.html")


def test_the_spectrum_is_welchs_and_is_split_by_throttle():
    dataset = axis("roll").assessment.evidence.dataset
    (segment,) = dataset.segments
    hz, whole = gyro_spectra(replace(dataset, schedule=None), 1000)
    length = round(0.5 / dataset.dt)
    overlap = length - length // 2
    _, density = signal.welch(segment.y[:, 0], 1 / dataset.dt, np.hanning(length), noverlap=overlap)
    assert whole[""] == pytest.approx(density[1:])

    time = dataset.dt * np.arange(len(segment.y))
    tone = np.sin(2 * np.pi * np.where(segment.schedule > 0.6, 90, 40) * time)
    hz, split = gyro_spectra(replace(dataset, segments=(replace(segment, y=tone[:, None]),)), 1000)
    assert list(split) == ["30% throttle", "50% throttle", "70% throttle"]
    assert [round(hz[each.argmax()]) for each in split.values()] == [40, 40, 90]


def test_a_line_lies_where_its_ticks_say_and_breaks_at_a_gap():
    line = Series("", "learned", np.array([1, 10, 20, 100]), np.array([0, 5, np.nan, 10]))
    drawn = chart("", Axis("", 1, 100, logarithmic=True), Axis("", 0, 10), [line])
    assert drawn.paths[0][1] == f"M0.0 {HEIGHT}.0L{WIDTH / 2} {HEIGHT / 2}M{WIDTH}.0 0.0"
    assert (WIDTH / 2, "10") in drawn.x_ticks and (0, "10") in drawn.y_ticks


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9, width=32), max_size=4))
def test_any_values_get_an_axis_that_holds_them_with_a_few_ticks(values):
    scale = spanning("", np.array(values))
    assert all(0 < share < 1 for share in scale.share(np.array(values)))
    assert 2 <= len(scale.ticks()) <= 7
