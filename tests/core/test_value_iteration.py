import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from pynmr.core.errors import InadequateData
from pynmr.core.pole_placement import place
from pynmr.core.value_iteration import kalman_gain, value_iteration
from tests.plants import random_plant

plants = st.builds(
    lambda seed, *shape: random_plant(np.random.default_rng(seed), *shape).sampled(0.05),
    st.integers(0, 1000),
    st.integers(1, 5),
    st.integers(1, 3),
    st.integers(1, 3),
    st.booleans(),
)


@given(plants)
def test_the_value_solves_the_riccati_equation_without_a_stabilising_start(plant):
    q, r = plant.c.T @ plant.c, 0.3 * np.eye(plant.inputs)
    expected = linalg.solve_discrete_are(plant.a, plant.b, q, r)
    found = value_iteration(plant.a, plant.b, q, r).p
    np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


@given(plants)
def test_doubling_passes_through_the_plain_iterates(plant):
    a, b, q, r = plant.a, plant.b, plant.c.T @ plant.c, np.eye(plant.inputs)
    value = value_iteration(a, b, q, r)
    iterates = [0 * q]
    for _ in range(value.convergence.iterations[-1]):
        p = iterates[-1]
        p = q + a.T @ p @ a - a.T @ p @ b @ np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
        iterates.append((p + p.T) / 2)
    moved = [
        1 - iterates[k // 2].trace() / iterates[k].trace() for k in value.convergence.iterations
    ]
    np.testing.assert_allclose(value.convergence.change, moved, atol=1e-8)
    np.testing.assert_allclose(value.p, iterates[-1], atol=1e-8 * np.abs(value.p).max())


@pytest.mark.parametrize("stuck_pole", [1.0, 1.1])
def test_a_mode_that_cannot_be_steered_is_an_error(stuck_pole):
    with pytest.raises(InadequateData, match="does not converge"):
        value_iteration(np.diag([stuck_pole, 0.5]), np.array([[0.0], [1]]), np.eye(2), np.eye(1))


@given(plants)
def test_the_dual_gives_the_kalman_gain(plant):
    a, c, process, sensor = plant.a, plant.c, plant.b @ plant.b.T, np.eye(plant.outputs)
    error = linalg.solve_discrete_are(a.T, c.T, process, sensor)
    expected = a @ error @ c.T @ np.linalg.inv(c @ error @ c.T + sensor)
    np.testing.assert_allclose(kalman_gain(a, c, process, sensor), expected, atol=1e-8)


@given(plants, st.booleans())
def test_observer_poles_are_placed_even_when_they_repeat(plant, repeated):
    poles = np.full(plant.order, 0.8) if repeated else np.linspace(0.5, 0.9, plant.order)
    gain = place(plant, poles.astype(complex))
    np.testing.assert_allclose(np.poly(plant.a - gain @ plant.c), np.poly(poles), atol=1e-7)
