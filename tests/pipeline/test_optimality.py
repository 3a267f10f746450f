"""With weights given, the learned law against the one that knows the plant."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

import pynmr
from pynmr.core.value_iteration import value_iteration
from tests import plants
from tests.simulation import (
    binary_signal,
    closed_loop,
    cost,
    lqg,
    observer_feedback,
    probed_log,
    simulate,
)

PLAIN = {"integral": False, "max_sensitivity": np.inf}
DT = 0.02


def clean_log(plant, seed, samples=1500):
    """From a random state, and in closed loop if the plant needs that."""
    rng = np.random.default_rng(seed)
    unstable = np.abs(np.linalg.eigvals(plant.a)).max() > 1
    loop = closed_loop(plant, lqg(plant, 1, 1, 1, 0.1) if unstable else None)
    probe = binary_signal(rng, samples, plant.inputs, hold=3)
    start = np.append(rng.standard_normal(plant.order), np.zeros(loop.order - plant.order))
    signals = simulate(loop, np.pad(probe, ((0, 0), (0, plant.outputs))), start)
    return signals[:, plant.outputs :] + probe, signals[:, : plant.outputs]


def relative_difference(first, second):
    hz = np.geomspace(1e-4, 0.5, 50) / first.dt
    return np.abs(first.response(hz) / second.response(hz) - 1).max()


def behind_observer(plant, poles, r):
    gain = signal.place_poles(plant.a.T, plant.c.T, np.exp(np.array(poles) * plant.dt))
    return observer_feedback(plant, gain.gain_matrix.T, 1, r)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 2), st.booleans())
def test_clean_data_give_the_riccati_gain_behind_the_given_poles(seed, order, inputs, unstable):
    plant = plants.random_plant(np.random.default_rng(seed), order, inputs, 1, unstable).sampled(DT)
    poles = -3.0 * np.arange(1, order + 1)
    u, y = clean_log(plant, seed)
    learned = pynmr.learn(u, y, DT, filter_poles=poles, delay=0, Q=1, R=0.5, **PLAIN)
    assert relative_difference(learned.law.feedback(DT), behind_observer(plant, poles, 0.5)) < 1e-6


@pytest.mark.parametrize(("inputs", "outputs", "order"), [(1, 2, 3), (2, 1, 3), (3, 3, 4)])
def test_after_its_transient_the_command_is_the_optimal_state_feedback(inputs, outputs, order):
    rng = np.random.default_rng(order + inputs)
    plant = plants.random_plant(rng, order, inputs, outputs, unstable=True).sampled(DT)
    poles = -8.0 * np.arange(1, order + 1)
    learned = pynmr.learn(*clean_log(plant, 0), DT, filter_poles=poles, delay=0, Q=1, R=1, **PLAIN)
    a, b = plant.a, plant.b
    value = linalg.solve_discrete_are(a, b, plant.c.T @ plant.c, np.eye(inputs))
    best = np.linalg.solve(np.eye(inputs) + b.T @ value @ b, b.T @ value @ a)

    # The filter is told of the probe, so its transient dies away while the state keeps moving.
    reference, x, errors = learned.reference(), rng.standard_normal(order), []
    at_rest = np.linalg.solve(np.eye(order) - a, b @ learned.trim)
    for probe in binary_signal(rng, 300, inputs):
        command = reference.step(learned.level, plant.c @ x)
        reference.applied(command + probe)
        errors.append(np.linalg.norm(command - learned.trim + best @ (x - at_rest)))
        x = a @ x + b @ (command + probe)
    assert errors[0] > 1e-2
    assert max(errors[200:]) < 1e-6


def test_the_gain_is_value_iteration_on_the_filters_own_operator():
    """A = Φ + Γ_y Θ, with Θ regressed here on all n(p + m) states."""
    plant = plants.F16.sampled(DT)
    u, y = clean_log(plant, 1)
    law = pynmr.learn(u, y, DT, filter_poles=[-2, -5, -9], delay=0, Q=1, R=2, **PLAIN).law
    z = law.filter.run(np.hstack([y, u]).T).reshape(6, -1).T
    theta = np.linalg.lstsq(z[700:], y[700:], rcond=None)[0].T
    phi = np.kron(np.eye(2), law.filter.all_pass.a)
    from_y, from_u = np.hsplit(np.kron(np.eye(2), law.filter.all_pass.b), 2)
    ahead = value_iteration(phi + from_y @ theta, from_u, theta.T @ theta, 2 * np.eye(1)).lookahead
    np.testing.assert_allclose(law.gain, ahead @ phi, rtol=1e-5)
    np.testing.assert_allclose(law.measurement_gain, ahead @ from_y, rtol=1e-5)


def test_segments_offsets_and_scales_change_nothing():
    plant = plants.F16.sampled(DT)
    logs = [clean_log(plant, seed, 400) for seed in range(4)]
    u, y = [1e-4 * u + 7 for u, _ in logs], [1e5 * y - 3e6 for _, y in logs]
    learned = pynmr.learn(u, y, DT, filter_poles=[-2, -4, -6], delay=0, Q=1e-10, R=1e8, **PLAIN)
    feedback = learned.law.feedback(DT)
    unscaled = replace(feedback, c=1e9 * feedback.c, d=1e9 * feedback.d)
    assert relative_difference(unscaled, behind_observer(plant, [-2, -4, -6], 1)) < 1e-6
    at_rest = 1e9 * plant.response(np.zeros(1)).real.item() * (learned.trim - 7) - 3e6
    np.testing.assert_allclose(learned.level, at_rest, rtol=1e-6)


@pytest.mark.parametrize(
    ("plant", "dt", "r", "closed", "most"),
    [
        (plants.F16, 0.01, 1, False, 1.02),
        (plants.FLEXIBLE, 0.01, 0.1, False, 1.02),
        (plants.PENDULUM, 0.01, 0.1, True, 1.02),
        (plants.LATERAL, 0.02, 1, False, 1.05),
        (plants.REACTOR, 0.02, 0.1, True, 1.05),
        (replace(plants.QUAD, delay=0.0065), 0.0025, 30, False, 1.02),
        (replace(plants.F16, delay=0.2), 0.01, 0.1, False, 1.02),
    ],
    ids=["f16", "flexible", "pendulum", "lateral", "reactor", "fractional delay", "long delay"],
)
def test_noisy_data_give_nearly_the_lqg_cost(plant, dt, r, closed, most):
    sampled = plant.sampled(dt)
    flown = lqg(sampled, 1, 10 * r, 0.3, 0.01) if closed else None
    log = probed_log(sampled, np.random.default_rng(5), 4000, feedback=flown)
    known = {"order": plant.order, "delay": plant.delay}
    learned = pynmr.learn(log.u, log.y, dt, Q=1, R=r, **known, **PLAIN).law.feedback(dt)
    best = lqg(sampled, 1, r, 0.3, log.sensor)
    found, least = (cost(sampled, each, 1, r, 0.3, log.sensor) for each in (learned, best))
    assert least * (1 - 1e-9) <= found <= most * least


def test_noise_that_enters_elsewhere_keeps_its_own_filter_poles():
    plant, rng = plants.F16.sampled(DT), np.random.default_rng(3)
    poles = np.exp(DT * np.array([-4, -9 + 14j, -9 - 14j]))
    gain = signal.place_poles(plant.a.T, plant.c.T, poles).gain_matrix.T
    drive = np.column_stack([binary_signal(rng, 6000), 0.01 * rng.standard_normal(6000)])
    y = simulate(replace(plant, b=np.hstack([plant.b, gain]), d=np.array([[0.0, 1]])), drive)
    law = pynmr.learn(drive[:, 0], y, DT, order=3, delay=0, Q=1, R=1, **PLAIN).law
    np.testing.assert_allclose(np.sort_complex(law.filter.poles), np.sort_complex(poles), atol=0.04)
