"""`method="paper"` is judged on the exact plant when the log is noise-free."""

from dataclasses import replace

import numpy as np
import pytest

import pynmr
from tests.paper.experiments import F16, command_error, error, random_problem
from tests.plants import FLEXIBLE, Plant

SLOW_MODE = replace(
    F16, a=FLEXIBLE.a, b=FLEXIBLE.b, c=FLEXIBLE.c, m=-np.diag([1.0, 2, 3, 4]), x0=np.full(4, 0.1)
)


def learn(problem, u, y, dt, **options):
    plain = {"integral": False, "max_sensitivity": np.inf, "Q": problem.q, "R": problem.r}
    return pynmr.learn(u, y, dt, method="paper", filter_poles=problem.poles, **plain, **options)


@pytest.mark.parametrize("problem", [SLOW_MODE, random_problem(4, 3, 2, 2)], ids=["slow", "2x2"])
def test_a_short_exact_log_gives_the_true_plant_and_an_equilibrium(problem):
    _, u, y, _ = problem.smooth_record(0.002, 2501, tones=100)
    controller = learn(problem, u + 0.7, y - 3, 0.002, command_between="smooth")

    hz, truth = np.geomspace(0.01, 100, 20), Plant(*problem.plant).sampled(0.002)
    np.testing.assert_allclose(controller.model.response(hz), truth.response(hz), rtol=1e-4)
    rest = -problem.c @ np.linalg.solve(problem.a, problem.b @ (controller.trim - 0.7))
    assert error(controller.level, rest - 3) < 1e-5
    assert command_error(problem, controller.law, 0.002) < 1e-3


def test_a_noisy_log_keeps_its_uncertainty():
    _, u, y, _ = F16.held_record(0.01, 3000)
    noise = 0.01 * y.std() * np.random.default_rng(0).normal(size=y.shape)
    assessment = learn(F16, u, y + noise, 0.01).assessment
    assert assessment.worst.peak_sensitivity > assessment.nominal.peak_sensitivity
