"""The paper's lemmas and its proposition, on random plants."""

import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, linalg

from pynmr.core.errors import InputError
from pynmr.paper import realize
from tests.paper.experiments import F16, error, is_hurwitz, problems, random_problem

TIMES = np.linspace(0, 1.5, 4)


def realized(problem):
    return realize(*problem.plant, problem.m, problem.x0)


def command(t, inputs):
    return np.cos((2 + np.arange(inputs)) * t) + 0.5


def follow(slope, start):
    found = integrate.solve_ivp(
        slope, TIMES[[0, -1]], start, "DOP853", TIMES, rtol=1e-11, atol=1e-11
    )
    return found.y.T


def plant_and_filter(problem, z0):
    """x and the matrix Z at TIMES, from the filter's equation as it is printed."""
    order, inputs = problem.b.shape

    def slope(t, state):
        x, z, u = state[:order], state[order:].reshape(z0.shape), command(t, inputs)
        drive = np.hstack([np.kron(problem.c @ x, np.eye(order)), np.kron(u, np.eye(order))])
        return np.append(problem.a @ x + problem.b @ u, problem.m @ z + drive)

    states = follow(slope, np.append(problem.x0, z0))
    return states[:, :order], states[:, order:].reshape(-1, *z0.shape)


def driven(a, b, start):
    return follow(lambda t, state: a @ state + b @ command(t, b.shape[1]), start)


def test_t_and_theta_are_the_papers():
    found = realized(F16)
    t = [[423.92, 9.7288, -0.13642], [-232.81, 793.37, -7.6176], [-155.30, -192.11, 2.8659]]
    np.testing.assert_allclose(found.t, t, rtol=1e-4)
    theta = [6.6833, 8.9277, -36.593, -2.7558, -153.87, 57.891]
    np.testing.assert_allclose(found.theta, theta, rtol=1e-4)


@given(problems)
def test_lemma_1_the_realizations_optimal_gain_is_the_plants_through_pi(problem):
    found, (value, gain) = realized(problem), problem.optimum()
    lifted_value, lifted_gain = problem.optimum((found.a_xi, found.b_xi, found.c_xi))
    assert error(lifted_value, found.pi.T @ value @ found.pi) < 1e-6
    assert error(lifted_gain, gain @ found.pi) < 1e-6


@given(problems)
def test_lemma_2_the_filter_gives_the_state_up_to_a_transient(problem):
    found = realized(problem)
    z0 = np.random.default_rng(0).normal(size=(len(problem.a), len(found.theta)))
    x, z = plant_and_filter(problem, z0)
    transient = linalg.expm(problem.m * TIMES[:, None, None]) @ (found.t @ x[0] - z0 @ found.theta)
    assert error(z @ found.theta + transient, x @ found.t.T) < 1e-7


@given(problems)
def test_lemma_2_the_vectorised_filter_is_the_same_filter(problem):
    found, order = realized(problem), len(problem.a)
    _, z = plant_and_filter(problem, np.zeros((order, len(found.theta))))
    a = np.block([[problem.a, 0 * found.pi], [found.l_z @ problem.c, found.a_z]])
    states = driven(a, np.vstack([problem.b, found.b_xi]), np.pad(problem.x0, (0, len(found.a_z))))
    assert error(states[:, order:], z.swapaxes(1, 2).reshape(len(z), -1)) < 1e-8


@given(problems)
def test_lemma_3_the_realization_is_canonical(problem):
    found = realized(problem)
    assert is_hurwitz(found.a_z)
    assert np.linalg.matrix_rank(found.pi) == len(problem.a)
    assert error(found.a_xi, found.a_z + found.l_z @ found.c_xi) < 1e-12
    assert error(found.pi @ found.a_xi, problem.a @ found.pi) < 1e-8
    assert error(found.pi @ found.b_xi, problem.b) < 1e-8
    matched = driven(found.a_xi, found.b_xi, np.linalg.pinv(found.pi) @ problem.x0)
    x = driven(problem.a, problem.b, problem.x0)
    assert error(matched @ found.c_xi.T, x @ problem.c.T) < 1e-6


@given(problems)
def test_lemma_4_the_augmented_system_has_the_plants_output(problem):
    found = realized(problem)
    start = np.append(np.zeros(len(found.a_z)), np.ones(len(problem.a)))
    zeta, x = driven(found.a_zeta, found.b_zeta, start), driven(problem.a, problem.b, problem.x0)
    assert error(zeta @ found.c_zeta.T, x @ problem.c.T) < 1e-6
    assert error(zeta @ found.pi_zeta.T, x) < 1e-6


@given(problems)
def test_proposition_1_the_augmented_optimum_holds_the_plants(problem):
    found, (_, gain) = realized(problem), problem.optimum()
    _, augmented = problem.optimum((found.a_zeta, found.b_zeta, found.c_zeta))
    gain_z = gain @ np.kron(found.theta, np.linalg.inv(found.t))
    assert error(augmented[:, : len(found.a_z)], gain_z) < 1e-6
    assert error(augmented, gain @ found.pi_zeta) < 1e-6


def test_m_may_share_an_eigenvalue_with_the_plant():
    found = realize(*F16.plant, np.diag([-1, -20.2, -3]))
    assert error(found.pi @ found.a_xi, F16.a @ found.pi) < 1e-8


def test_outputs_may_repeat():
    problem = random_problem(0, 3, 1, 1)
    found = realize(problem.a, problem.b, problem.c.repeat(2, axis=0), problem.m)
    assert error(found.pi @ found.a_xi, problem.a @ found.pi) < 1e-8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [0, 0, 1]}, "observable"),
        ({"m": np.diag([-1, -1, -2])}, "distinct"),
        ({"m": np.diag([-1, 0, -2])}, "negative"),
        ({"m": [[-1, 1, 0], [-1, -1, 0], [0, 0, -3]]}, "real"),
        ({"m": np.diag([-1, -2])}, r"M must have shape \(3, 3\)"),
        ({"a": np.ones((3, 2))}, "A must have shape"),
        ({"b": [0, np.nan, 1]}, "NaN"),
        ({"b": "abc"}, "real numbers"),
        ({"x0": [1, 2]}, "x0 must have shape"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises(InputError, match=message):
        realize(**{"a": F16.a, "b": F16.b, "c": F16.c, "m": F16.m, **change})
