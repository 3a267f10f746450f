"""Algorithm 1, and the iteration that it shares with Algorithm 2."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given

from pynmr.core.errors import InputError
from pynmr.core.verdict import Refusal
from pynmr.paper import Schedule, iterate_on_model
from tests.paper.experiments import F16, error, problems, random_problem


def solve(problem, schedule=None):
    return iterate_on_model(*problem.plant, problem.q, problem.r, schedule=schedule)


def test_the_papers_schedule_finds_the_papers_gain():
    found = solve(F16, Schedule(tolerance=1e-2))
    np.testing.assert_allclose(found.gain, [[-5.4636, -49.779, 0.36616]], rtol=1e-4)
    assert found.resets > 0


@given(problems)
@example(random_problem(539, 3, 1, 1))  # unstable, and diverges at the first step size
def test_it_converges_to_scipys_riccati_solution(problem):
    found, (value, gain) = solve(problem), problem.optimum()
    assert error(found.value, value) < 1e-6
    assert error(found.gain, gain) < 1e-6


@pytest.mark.parametrize("speed", [1e-4, 1e4])
def test_the_default_schedule_suits_any_time_scale(speed):
    found = solve(replace(F16, a=speed * F16.a, b=speed * F16.b))
    assert error(found.gain, F16.optimum()[1]) < 1e-6


def test_each_step_and_reset_is_as_printed():
    # For ẋ = x + u with unit weights, the slope is 2P − P² + 1.
    schedule = Schedule(bound=lambda resets: 2.0 + resets, tolerance=None, max_iterations=3)
    found = iterate_on_model(1, 1, 1, 1, 1, schedule=schedule)
    assert found.iterations == (0, 1, 2, 3)
    assert found.values.ravel() == pytest.approx([1, 1, 2, 2 + 1 / 3])
    assert found.changes[:3] == pytest.approx([2, 2, 1])
    assert found.resets == 1


def test_it_stops_at_the_first_step_within_tolerance():
    found = iterate_on_model(1, 1, 1, 1, 1, schedule=Schedule(tolerance=1e-3))
    assert found.changes[-1] <= 1e-3 < min(found.changes[:-1])


def test_a_long_history_is_thinned_but_keeps_its_end():
    found = solve(F16, Schedule(tolerance=None, max_iterations=5000))
    assert found.iterations[:200] == tuple(range(200))
    assert found.iterations[-1] == 5000
    assert len(found.values) == len(found.gains) == len(found.iterations) < 1200


def test_too_few_iterations_are_refused():
    with pytest.raises(Refusal, match="did not converge in 50 iterations"):
        solve(F16, Schedule(max_iterations=50))


def test_a_plant_that_cannot_be_stabilised_is_refused():
    with pytest.raises(Refusal, match="stabilise"):
        iterate_on_model(
            np.diag([1, -1]), [0, 1], [1, 1], 1, 1, schedule=Schedule(max_iterations=9999)
        )


@pytest.mark.parametrize(
    ("q", "r", "message"),
    [
        (-1, 1, "Q must be positive"),
        (0, 1, "not zero"),
        ([[1, 1], [0, 1]], 1, "symmetric"),
        ([1, 2, 3], 1, "Q must have shape"),
        (1, 0, "R must be positive definite"),
    ],
)
def test_bad_weights_are_named(q, r, message):
    with pytest.raises(InputError, match=message):
        iterate_on_model(-np.eye(2), [1, 1], np.eye(2), q, r)


@pytest.mark.parametrize("field", ["start", "tolerance", "max_iterations"])
def test_a_schedule_needs_positive_numbers(field):
    with pytest.raises(InputError, match=field):
        Schedule(**{field: 0})
