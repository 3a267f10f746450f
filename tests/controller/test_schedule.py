"""A scheduled controller on a plant whose gain changes."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pynmr
from pynmr.controller.realisation import realise
from pynmr.core.dataset import Channel
from pynmr.core.schedule import Schedule
from tests.controller.designs import rate_loop

THROTTLE = Schedule(Channel("throttle"), 0.4, 0.1, 0.9, slope=2.0, curvature=0.5)


def scheduled(**changes):
    controller = replace(rate_loop(), limits=None)
    return replace(controller, leak=0.5, schedule=replace(THROTTLE, **changes))


def step_response(controller, plant_gain, throttle=None):
    reference, model = controller.reference(), controller.model
    x, outputs = np.zeros(model.order), []
    for _ in range(150):
        if throttle is not None:
            reference.schedule(throttle)
        outputs.append(model.c @ x)
        u = reference.step(controller.level + 0.1, controller.level + outputs[-1])
        x = model.a @ x + plant_gain * model.b @ (u - controller.trim)
    return np.array(outputs)


@pytest.mark.parametrize(("throttle", "gain"), [(0.9, 2.125), (0.2, 0.62), (5.0, 2.125)])
def test_the_loop_is_the_same_at_every_operating_point(throttle, gain):
    at_hover = step_response(scheduled(), 1)
    assert step_response(scheduled(), gain, throttle) == pytest.approx(at_hover, abs=1e-12)
    assert step_response(scheduled(), gain) != pytest.approx(at_hover, abs=1e-3)


def test_a_program_that_never_gives_the_value_runs_the_plain_law():
    plain = replace(scheduled(), schedule=None)
    assert np.array_equal(step_response(scheduled(lag=0.03), 1), step_response(plain, 1))


def test_a_change_of_gain_does_not_move_a_resting_command():
    reference = scheduled().reference()
    reference.engage(0.2, 0.2, 0.3)
    reference.schedule(0.9)
    assert reference.step(0.2, 0.2) == pytest.approx(0.3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e9])
def test_a_bad_value_is_reported_and_the_last_good_one_stays(bad):
    told, misled = scheduled().reference(), scheduled().reference()
    for reference in (told, misled):
        assert reference.schedule(0.8) == pynmr.Status.OK
    assert misled.schedule(bad) == pynmr.Status.BAD_MEASUREMENT
    assert misled.step(0.5, 0.1) == told.step(0.5, 0.1)


def test_the_file_holds_all_that_the_c_depends_on(tmp_path):
    scheduled(lag=0.03).save(tmp_path / "ctl.json")
    loaded = pynmr.Controller.load(tmp_path / "ctl.json")
    assert json.loads((tmp_path / "ctl.json").read_text())["version"] == 2
    assert loaded.schedule == replace(THROTTLE, lag=0.03)
    assert realise(loaded, "float32").leak == 0.5
    pynmr.generate(loaded, tmp_path)
    assert "#define CTL_SCHEDULED" in (tmp_path / "ctl.h").read_text()
    assert pynmr.verify(loaded, tmp_path)


@pytest.mark.parametrize("change", [{"slope": 4.0}, {"low": 0.5}, {"lag": np.nan}])
def test_a_schedule_that_could_divide_by_zero_or_is_senseless_is_rejected(change):
    with pytest.raises(pynmr.InputError, match="schedule"):
        scheduled(**change)
