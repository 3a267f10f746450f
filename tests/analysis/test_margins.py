"""The reported margins against python-control's, and against what they promise."""

from dataclasses import replace

import control
import numpy as np
import pytest

import pynmr
from pynmr.analysis.margins import margins
from pynmr.core.lti import spectral_radius
from tests import plants
from tests.simulation import is_stable, lqg, probed_log


def learned_from(plant, flown=None, **options):
    log = probed_log(plant, np.random.default_rng(0), feedback=flown, noise=0.01)
    return pynmr.learn(log.u, log.y, plant.dt, **options)


@pytest.fixture(scope="module", params=["stable", "unstable"])
def single(request):
    if request.param == "stable":
        return learned_from(replace(plants.F16, delay=0.03).sampled(0.01), order=3, delay=0.03)
    plant = plants.PENDULUM.sampled(0.01)
    return learned_from(plant, lqg(plant, 1, 1, 0.3, 0.01), order=3, delay=0, max_sensitivity=3)


def loop_of(controller):
    return controller.law.feedback(controller.dt).after(controller.model.without_delay())


def test_one_loop_has_python_controls_margins(single):
    loop, nominal = loop_of(single), single.assessment.nominal
    omega = np.geomspace(1e-2, 0.999 * np.pi / loop.dt, 1500)
    response = control.frd(control.ss(loop.a, loop.b, loop.c, loop.d, loop.dt), omega)
    gain, phase, nearest, _, crossover, _ = control.stability_margins(response)
    assert nominal.gain_db == pytest.approx(abs(20 * np.log10(gain)), abs=0.05)
    assert nominal.phase_deg == pytest.approx(phase, abs=0.2)
    assert nominal.peak_sensitivity == pytest.approx(1 / nearest, rel=3e-3)
    assert nominal.crossover_hz == pytest.approx(crossover / (2 * np.pi), rel=3e-3)


def test_the_gain_margins_are_where_the_loop_goes_unstable(single):
    loop, nominal = loop_of(single), single.assessment.nominal

    def stable(decibels):
        return spectral_radius(loop.a - 10 ** (decibels / 20) * loop.b @ loop.c) < 1

    down = min(nominal.gain_down_db, 60)
    assert [stable(share * nominal.gain_up_db) for share in (0.98, 1.02)] == [True, False]
    assert [stable(-share * down) for share in (0.98, 1.02)] == [True, down == 60]
    assert nominal.gain_db == min(nominal.gain_up_db, nominal.gain_down_db)


def test_the_delay_margin_is_where_the_loop_goes_unstable(single):
    feedback, model = single.law.feedback(single.dt), single.model
    allowed = int(single.assessment.nominal.delay_s / single.dt)
    later = [replace(model, delay=model.delay + extra) for extra in (allowed, allowed + 1)]
    assert [is_stable(each.without_delay(), feedback) for each in later] == [True, False]


def test_the_worst_case_is_no_better_than_the_learned_one(single):
    nominal, worst = single.assessment.nominal, single.assessment.worst
    assert worst.peak_sensitivity > nominal.peak_sensitivity
    assert worst.phase_deg < nominal.phase_deg
    measured = single.assessment.measured
    assert measured.crossover_hz == pytest.approx(nominal.crossover_hz, rel=0.15)


def test_disk_margins_of_two_separate_loops_are_python_controls_for_the_worse(single):
    loop = loop_of(single)
    hz = np.geomspace(1e-3, 0.5 / loop.dt, 600)
    gains = loop.response(hz) * np.eye(2)
    gains[:, 1, 1] = 0.1
    system = control.ss(loop.a, loop.b, loop.c, loop.d, loop.dt)
    _, gain_db, phase = control.disk_margins(system, 2 * np.pi * hz)
    found = margins(hz, gains)
    assert (found.gain_db, found.phase_deg) == pytest.approx((gain_db, phase), rel=1e-3)


def test_coupled_loops_survive_any_gains_within_their_disk_margin():
    controller = learned_from(
        plants.LATERAL.sampled(0.02), order=4, delay=0, Q=1, R=1, integral=False
    )
    loop, most = loop_of(controller), 10 ** (0.99 * controller.assessment.nominal.gain_db / 20)
    assert most > 1.5
    for factors in ([most, most], [most, 1 / most], [1 / most, most], [1 / most, 1 / most]):
        assert spectral_radius(loop.a - loop.b @ np.diag(factors) @ loop.c) < 1
