from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pynmr.analysis.responses import Steps, predict
from pynmr.analysis.step import thinning_samples
from pynmr.core.dataset import Segment
from pynmr.core.evidence import Evidence
from pynmr.core.verdict import Assessment
from tests.plants import random_plant
from tests.report.learned import AXIS, DT, PID, flight, several, with_evidence
from tests.simulation import closed_loop, flight_log, pid, simulate


def sample_numbers(steps, dt):
    return np.round(steps.time / dt).astype(int)


def run_reference(controller, plant, setpoint, load, samples):
    """[sample, y then u] of the controller that ships, one step at a time."""
    plant, running = plant.without_delay(), replace(controller, limits=None).reference()
    state, rows = np.zeros(plant.order), []
    for _ in range(samples):
        y = plant.c @ state
        u = running.step(controller.level + setpoint, controller.level + y) - controller.trim
        state = plant.a @ state + plant.b @ (u + load)
        rows.append([*y, *u])
    return np.array(rows)


def reflown(u, y, setpoint):
    """The flight's assessment, as if its log had been this one."""
    assessment = flight().assessment
    dataset = replace(assessment.evidence.dataset, segments=(Segment(u, y, setpoint),))
    return with_evidence(assessment, dataset=dataset)


@given(st.integers(0, 999), st.integers(0, 1500), st.integers(1, 2), st.integers(1, 2))
def test_thinned_response_is_scipys_at_the_samples_kept(seed, last, inputs, outputs):
    plant = random_plant(np.random.default_rng(seed), 3, inputs, outputs).sampled(0.002)
    plant = replace(plant, d=plant.d + 0.5)
    samples = thinning_samples(last)
    response = plant.step_response(samples)
    _, truth = signal.dstep((plant.a, plant.b, plant.c, plant.d, 1), n=last + 2)
    assert response == pytest.approx(np.stack(truth, axis=2)[samples.astype(int)], abs=1e-9)
    assert samples[0] == 0 and 0.99 * last <= samples[-1] <= last
    assert (np.diff(samples) > 0).all()


def test_a_long_response_keeps_its_first_samples_and_stays_small():
    samples = thinning_samples(1e7)
    assert list(samples[:200]) == list(range(200))
    assert len(samples) < 2500


@pytest.mark.parametrize("make", [flight, lambda: several(2, 2)], ids=["one loop", "two loops"])
def test_predictions_are_what_the_shipped_controller_does(make):
    controller = make()
    responses, plants = predict(controller.assessment), controller.assessment.evidence.plants
    assert len(responses.setpoint.y) == len(plants) and responses.unstable == 0
    for steps in (responses.setpoint, responses.load):
        step, kept = np.diag(steps.sizes)[-1], sample_numbers(steps, controller.dt)
        setpoint, load = (step, 0 * step) if steps is responses.setpoint else (0 * step, step)
        for index in (0, -1):
            truth = run_reference(controller, plants[index], setpoint, load, kept[-1] + 1)[kept]
            predicted = np.hstack([steps.y[index, ..., -1], steps.u[index, ..., -1]])
            assert predicted == pytest.approx(truth, abs=1e-7)


def test_responses_are_shown_until_they_settle_and_not_much_longer():
    steps = predict(flight().assessment).setpoint
    error = np.abs(steps.y[0].ravel() / steps.sizes - 1)
    assert error[-1] < 0.05
    assert steps.time[error > 0.05][-1] > 0.1 * steps.time[-1]


def test_figures_of_a_step():
    y = np.array([[0, 1, 1.7, 2.5, 2], [0, -3, 1, 1.5, 1.5]])[..., None, None]
    steps = Steps(np.array([2.0]), np.array([0, 1, 2, 4, 8.0]), y)
    assert list(steps.rise_time) == [2, np.inf]
    assert list(steps.overshoot) == [0.25, 0]
    assert list(replace(steps, sizes=np.ones(1)).overshoot_of_last) == [0.25, 0]
    assert list(steps.peak) == [2.5, 3]


def test_unstable_plants_are_counted_and_an_unstable_model_gives_nothing():
    assessment = flight().assessment
    plant = assessment.evidence.plants[0]
    backwards = replace(plant, c=-plant.c, d=-plant.d)
    responses = predict(with_evidence(assessment, plants=(plant, backwards, plant)))
    assert (responses.unstable, len(responses.load.y)) == (1, 2)
    assert predict(with_evidence(assessment, plants=(backwards, plant))) is None


def test_nothing_is_predicted_without_a_law():
    assert predict(Assessment()) is None
    assert predict(Assessment(evidence=Evidence())) is None
    assert predict(with_evidence(flight().assessment, law=None)) is None


def test_flown_setpoint_response_is_the_true_one():
    flown = predict(flight().assessment).baseline_setpoint
    truth = -closed_loop(AXIS, PID).step_response(len(flown.time))[:, 0, 1]
    assert flown.time[1] == pytest.approx(DT)
    assert flown.y.ravel() / flown.sizes == pytest.approx(truth, abs=0.15)


def test_a_flown_setpoint_response_that_the_plant_cannot_have_is_left_out():
    assessment = flight().assessment
    biased = np.append([0, -0.4], assessment.evidence.baseline_step[2:])
    assert predict(with_evidence(assessment, baseline_step=biased)).baseline_setpoint is None


@pytest.mark.parametrize("feed_forward", [0, 0.05])
@pytest.mark.parametrize(
    "feedback",
    [PID, pid(0.06, 0, 0.001, 30, DT), pid(0.06, 0.3, 0, 30, DT)],
    ids=["PID", "PD", "PI"],
)
def test_flown_load_response_is_the_true_one_whatever_the_feed_forward(feedback, feed_forward):
    log, loop = flight_log(AXIS, feedback, np.random.default_rng(3)), closed_loop(AXIS, feedback)
    push = feed_forward * log.setpoint
    y, u = np.hsplit(simulate(loop, np.hstack([push, 0 * push])), 2)
    flown = predict(reflown(log.u + u + push, log.y + y, log.setpoint)).baseline_load
    kept = sample_numbers(flown, DT)
    truth = flown.sizes * loop.step_response(kept[-1] + 1)[kept, :, 0]
    for predicted, true in zip((flown.y, flown.u), truth.T, strict=True):
        assert predicted.ravel() == pytest.approx(true, abs=0.1 * np.abs(true).max())


@pytest.mark.parametrize("fault", ["unlogged excitation", "noisy command", "wrong sign"])
def test_flown_load_response_is_left_out_where_the_log_would_mislead(fault):
    rng = np.random.default_rng(4)
    log = flight_log(AXIS, PID, rng)
    extra = 0.3 * rng.standard_normal(log.u.shape)
    y, u = np.hsplit(simulate(closed_loop(AXIS, PID), np.hstack([extra, 0 * extra])), 2)
    u, y = {
        "unlogged excitation": (log.u + u + extra, log.y + y),
        "noisy command": (log.u + extra, log.y),
        "wrong sign": (-log.u, log.y),
    }[fault]
    assert predict(reflown(u, y, log.setpoint)).baseline_load is None


def test_nothing_flown_is_claimed_for_an_open_loop_log():
    responses = predict(several(2, 2).assessment)
    assert responses.baseline_setpoint is None and responses.baseline_load is None
