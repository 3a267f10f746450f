import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import StateSpace

real_poles = st.floats(-0.9, 0.995).map(complex)
complex_poles = st.builds(lambda r, a: r * np.exp(1j * a), st.floats(0.1, 0.99), st.floats(0.01, 3))
filters = st.lists(real_poles | complex_poles, min_size=1, max_size=4).map(
    KreisselmeierFilter.from_poles
)


def states_of(memory):
    cascade = memory.all_pass
    return StateSpace(cascade.a, cascade.b, np.eye(memory.order), 0 * cascade.b, 1)


@given(filters)
def test_the_states_are_orthonormal_and_have_the_poles_asked_for(memory):
    phi, g = memory.all_pass.a, memory.all_pass.b
    np.testing.assert_allclose(phi @ phi.T + g @ g.T, np.eye(memory.order), atol=1e-12)
    np.testing.assert_allclose(np.poly(phi), np.poly(memory.poles).real, atol=1e-9)


@given(filters)
def test_filtering_agrees_with_scipy(memory):
    samples, system = np.random.default_rng(0).standard_normal(200), states_of(memory)
    expected = signal.dlsim((system.a, system.b, system.c, system.d, 1), samples)[1]
    np.testing.assert_allclose(memory.run(samples[None])[0].T, expected, atol=1e-9)


@given(filters)
def test_the_frequency_response_is_the_resolvent(memory):
    hz, cascade = np.array([0, 0.003, 0.2, 0.5]), memory.all_pass
    shifted = np.exp(2j * np.pi * hz)[:, None, None] * np.eye(memory.order) - cascade.a
    expected = (np.linalg.inv(shifted) @ cascade.b)[:, :, 0]
    np.testing.assert_allclose(memory.response(hz, 1).T, expected, atol=1e-8)
    np.testing.assert_allclose(states_of(memory).response(hz)[:, :, 0], expected, atol=1e-6)


@given(filters)
def test_any_observer_with_the_filters_poles_is_a_gain_on_its_states(memory):
    rng, order = np.random.default_rng(1), memory.order
    change = np.eye(order) + 0.2 * rng.uniform(-1, 1, (order, order))
    a, c = change @ memory.all_pass.a @ np.linalg.inv(change), rng.standard_normal((2, order))
    b, samples = rng.standard_normal((order, 1)), rng.standard_normal(100)
    expected = signal.dlsim((a, b, c, np.zeros((2, 1)), 1), samples)[1].T
    found = (memory.express(a, c) @ b)[:, :, 0] @ memory.run(samples[None])[0]
    np.testing.assert_allclose(found, expected, atol=1e-7)


@given(filters)
def test_an_initial_state_and_an_offset_are_removed(memory):
    system = states_of(memory)
    start = np.random.default_rng(2).standard_normal(memory.order)
    free = signal.dlsim((system.a, system.b, system.c, system.d, 1), np.zeros(4000), x0=start)[1]
    assert np.abs(memory.without_transient(free.T + 3)).max() < 1e-8
