"""The paper's method on a log, as a law for a sampled loop."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from pynmr.core.dataset import Channel, Dataset, Segment
from pynmr.core.errors import InadequateData, InputError
from pynmr.paper.sampled import learn_law
from tests.paper.experiments import F16, command_error, problems


def learn(problem, records, dt, hold, loop_dt=None, poles=None):
    """`records` are (u, y). The operating point is given as zero, whatever it really is."""
    u, y = records[0]
    dataset = Dataset(
        segments=tuple(Segment(*record) for record in records),
        dt=dt,
        hold=hold,
        commands=(Channel("u"),) * u.shape[1],
        measurements=(Channel("y"),) * y.shape[1],
        loop_dt=loop_dt or dt,
    )
    poles = problem.poles if poles is None else poles
    return learn_law(dataset, 0 * u[0], 0 * y[0], poles, problem.q, problem.r)


@given(problems)
def test_the_law_gives_the_optimal_state_feedback(problem):
    law, _ = learn(problem, [problem.held_record(0.02, 800)[1:3]], 0.02, 0.02)
    assert command_error(problem, law, 0.02) < 1e-4


@pytest.mark.parametrize("loop_dt", [0.00025, 0.001, 0.01])
def test_a_smooth_log_gives_the_observer_with_the_filters_poles_at_any_rate(loop_dt):
    law, convergence = learn(F16, [F16.smooth_record(0.001, 5001)[1:3]], 0.001, 0, loop_dt)
    (a, b), gain = F16.held(loop_dt), F16.optimum()[1]
    observer = signal.place_poles(a.T, F16.c.T, np.exp(F16.poles * loop_dt)).gain_matrix.T
    hz = np.geomspace(0.01, 40, 30)
    shifts = np.exp(2j * np.pi * hz * loop_dt)[:, None, None] * np.eye(3)
    ideal = gain @ np.linalg.solve(shifts - a + b @ gain + observer @ F16.c, observer[None])
    np.testing.assert_allclose(law.feedback(loop_dt).response(hz), ideal, rtol=1e-3)
    assert not law.shaping_gain.any() and not law.setpoint_gain.any() and not law.integrated
    assert convergence.change[-1] < 1e-6 * convergence.change[0]


def test_segments_have_their_own_transients_and_offsets():
    rng, records = np.random.default_rng(0), []
    for seed, samples in enumerate([300, 12, 500, 400]):
        _, u, y, _ = replace(F16, x0=rng.normal(size=3)).held_record(0.01, samples, seed)
        records.append((u + 5 * rng.normal(), y + 100 * rng.normal()))
    assert command_error(F16, learn(F16, records, 0.01, 0.01)[0], 0.01) < 1e-4


def test_rows_may_be_points_on_a_faster_loops_command():
    commands = F16.smooth_record(0.002, 5001, fastest=30)[1]
    y = signal.dlsim((*F16.held(0.002), F16.c, 0, 0.002), commands)[1]
    logged = [(commands[::5], y[::5])]
    assert command_error(F16, learn(F16, logged, 0.01, 0.002, 0.002)[0], 0.002) < 2e-3


@pytest.mark.parametrize(("speed", "u_unit", "y_unit"), [(1e-3, 1e4, 1e-3), (200, 1e-5, 1e3)])
def test_time_scale_and_units_do_not_matter(speed, u_unit, y_unit):
    problem = replace(
        F16,
        a=F16.a * speed,
        b=F16.b * speed / u_unit,
        c=F16.c * y_unit,
        m=F16.m * speed,
        q=F16.q / y_unit**2,
        r=F16.r / u_unit**2,
        x0=F16.x0 / u_unit,
    )
    dt = 0.01 / speed
    law, _ = learn(problem, [problem.held_record(dt, 1000)[1:3]], dt, dt)
    assert command_error(problem, law, dt) < 1e-4


def test_a_held_log_slower_than_the_plants_fastest_mode():
    law, _ = learn(F16, [F16.held_record(0.1, 500)[1:3]], 0.1, 0.1)
    assert command_error(F16, law, 0.1) < 0.02


def test_more_poles_than_the_plant_has_states():
    law, _ = learn(F16, [F16.held_record(0.01, 1000)[1:3]], 0.01, 0.01, poles=[-2, -4, -6, -8])
    assert command_error(F16, law, 0.01) < 1e-3


def test_a_measurement_that_is_only_noise_is_refused_as_such():
    u, y = np.random.default_rng(0).normal(size=(2, 1000, 1))
    with pytest.raises(InadequateData, match=r"unexplained.*default method"):
        learn(F16, [(u, y)], 0.01, 0.01)


@pytest.mark.parametrize("constant", [0, 1], ids=["command", "measurement"])
def test_a_constant_signal_is_refused(constant):
    record = list(F16.held_record(0.01, 1000)[1:3])
    record[constant] = np.full((1000, 1), 0.3)
    with pytest.raises(InadequateData, match="rank condition"):
        learn(F16, [record], 0.01, 0.01)


@pytest.mark.parametrize("poles", [[], [-1, -1], [-1, 0], [-1 + 1j, -1 - 1j], [np.nan]], ids=str)
def test_poles_must_be_real_distinct_and_negative(poles):
    with pytest.raises(InputError, match="real, distinct and negative"):
        learn(F16, [F16.held_record(0.01, 100)[1:3]], 0.01, 0.01, poles=poles)
