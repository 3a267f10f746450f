import subprocess
import sys
from dataclasses import replace
from functools import cache

import matplotlib
import numpy as np
import pytest

import pynmr
from pynmr.core.evidence import Evidence
from pynmr.report import plots
from tests.report.learned import AXIS, DT, flight, several, with_awkward_names, with_evidence
from tests.simulation import Log


@cache
def figures():
    return plots(flight())


def drawn(axes, label):
    """The points of every line with this label."""
    return np.hstack([line.get_data() for line in axes.lines if line.get_label() == label])


def test_one_loop_has_every_plot():
    assert list(figures()) == [
        *("log", "log-detail", "plant", "loop", "nyquist", "sensitivity"),
        *("setpoint", "load", "convergence"),
    ]


def test_axes_carry_units():
    for figure in figures().values():
        assert figure.axes[-1].get_xlabel().endswith(")")
        assert all(axes.get_ylabel() for axes in figure.axes)
    for name in ("log", "log-detail", "setpoint", "load"):
        assert [axes.get_ylabel() for axes in figures()[name].axes] == ["rad/s", "N m"]
    assert figures()["plant"].axes[0].get_ylabel() == "dB of rad/s per N m"


@pytest.mark.parametrize("label", ["learned", "measured"])
def test_plant_is_drawn_where_the_true_one_lies(label):
    gain, phase, _ = figures()["plant"].axes
    (hz, decibels), (_, degrees) = drawn(gain, label), drawn(phase, label)
    inside, truth = (hz > 1) & (hz < 15), AXIS.response(hz).ravel()
    assert inside.sum() > 10
    assert decibels[inside] == pytest.approx(20 * np.log10(np.abs(truth[inside])), abs=2)
    assert degrees[inside] == pytest.approx(np.degrees(np.unwrap(np.angle(truth)))[inside], abs=15)


def test_plots_of_the_loop_agree_with_the_verdict():
    nominal = flight().assessment.nominal
    assert drawn(figures()["sensitivity"].axes[0], "learned")[1].max() == pytest.approx(
        nominal.peak_sensitivity
    )
    gain, phase = (
        np.interp(nominal.crossover_hz, *drawn(axes, "learned")) for axes in figures()["loop"].axes
    )
    assert (gain, phase) == pytest.approx((0, nominal.phase_deg - 180), abs=0.2)
    real, imaginary = drawn(figures()["nyquist"].axes[0], "learned")
    assert np.nanmin(np.hypot(real + 1, imaginary)) == pytest.approx(1 / nominal.peak_sensitivity)


def test_the_flown_controller_is_drawn_beside_the_learned_one():
    for name in ("setpoint", "load"):
        labels = {text.get_text() for text in figures()[name].legends[0].get_texts()}
        assert labels >= {"learned", "uncertainty", "flown"}


def test_a_long_log_is_thinned_without_losing_a_spike():
    assessment = flight().assessment
    dataset = assessment.evidence.dataset
    u = np.random.default_rng(0).standard_normal((600_000, 1))
    u[123_457] = 50
    segment = replace(dataset.segments[0], u=u, y=-u, setpoint=None, start=0.0)
    evidence = Evidence(replace(dataset, segments=(segment,), overview=()))
    measurement, command = plots(replace(assessment, evidence=evidence))["log"].axes
    time, values = drawn(command, "used")
    assert len(values) < 1000
    assert np.nanmax(values) == 50 == -np.nanmin(drawn(measurement, "used")[1])
    assert time[np.nanargmax(values)] == pytest.approx(123_457 * DT, abs=10)


def test_the_log_shows_which_stretches_were_used_with_several_logs_end_to_end(tmp_path):
    y = np.random.default_rng(0).standard_normal((1000, 1))
    paths = [Log(0 * y, y + k, 0.01, None).write(tmp_path / f"{k}.csv") for k in range(2)]
    with pytest.raises(pynmr.Refusal) as caught:
        pynmr.learn_log(paths, command="u1", measurement="y1", windows=[(2, 4), (7, 8)])
    axes = plots(caught.value)["log"].axes[0]

    def seconds(label):
        time, values = drawn(axes, label)
        time = time[np.isfinite(values)]
        return set(np.floor(time[np.abs(time % 1 - 0.5) < 0.3]))

    assert seconds("used") == {2, 3, 7, 12, 13, 17}
    assert seconds("not used") == set(range(20)) - seconds("used")


def test_a_few_loops_get_a_plot_for_each_pair():
    names = set(plots(several(2, 2)))
    assert names >= {"plant-1-1", "plant-1-2", "plant-2-1", "plant-2-2", "setpoint-2", "load-2"}
    assert "nyquist" not in names


def test_many_loops_share_plots_and_ignored_setpoints_get_none():
    many = plots(several(3, 4))
    assert [name for name in many if "plant" in name] == [f"plant-{k}" for k in (1, 2, 3, 4)]
    assert sum("setpoint" in name for name in many) == 3
    assert len(many["load-3"].axes) == 2
    assert len(many["load-3"].legends[0].get_texts()) == 7


def test_the_users_matplotlib_settings_neither_reach_the_plots_nor_change(tmp_path):
    assessment = with_evidence(with_awkward_names(flight().assessment), measured=None, law=None)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        figure = plots(with_evidence(assessment, loop=None))["log"]
        assert matplotlib.rcParams["text.usetex"] and matplotlib.rcParams["text.parse_math"]
    assert figure.axes[0].get_facecolor() == (1, 1, 1, 1)
    with pytest.warns(UserWarning, match="Glyph"):  # and no error from mathtext
        figure.savefig(tmp_path / "log.png")


def test_pyplot_is_never_imported_and_matplotlib_only_for_a_report():
    code = (
        "import sys, pynmr.cli.learn; assert 'matplotlib' not in sys.modules;"
        "import pynmr.report; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_loaded_controller_has_nothing_to_plot(tmp_path):
    flight().save(tmp_path / "ctl.json")
    with pytest.raises(pynmr.InputError, match="Learn again from the log"):
        plots(pynmr.Controller.load(tmp_path / "ctl.json"))


@pytest.mark.parametrize("wrong", ["ctl.json", pynmr.Assessment()])
def test_anything_but_a_result_is_refused(wrong):
    with pytest.raises(pynmr.InputError, match="Give"):
        plots(wrong)
