"""Bad samples are mended or cut, angles are unwrapped, and good signals are left alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr.signals.outliers import without_outliers
from tests import plants
from tests.simulation import Log, flight_log, pid, probed_log, weather

DT = 0.01


def clean(seed=0):
    return probed_log(plants.F16.sampled(DT), np.random.default_rng(seed), 1500, noise=0.01)


@settings(max_examples=20)
@given(st.integers(20, 1450), st.integers(1, 3), st.sampled_from([-9999, 8, 100]))
def test_a_brief_burst_in_a_measurement_is_interpolated(start, rows, size):
    log = clean()
    truth = log.y.copy()
    log.y[start : start + rows] = size * np.ptp(truth)
    mended = without_outliers(log.dataset())
    assert np.abs(mended.segments[0].y - truth).max() < 0.1 * truth.std()
    assert f"interpolated at {start * DT:.6g} s" in mended.notes[-1]


@pytest.mark.parametrize(("signal", "rows"), [("u", 1), ("y", 40)])
def test_a_wild_command_or_a_long_error_code_is_cut_out(signal, rows):
    log = clean()
    getattr(log, signal)[700 : 700 + rows] = -9999
    first, second = without_outliers(log.dataset()).segments
    assert (len(first.u), second.start) == (700, pytest.approx((700 + rows) * DT))


def test_a_pulse_that_the_plant_answered_is_kept():
    probe = 0.01 * np.random.default_rng(0).standard_normal((1500, 1))
    probe[700] = 10
    log = probed_log(plants.F16.sampled(DT), np.random.default_rng(0), gust=0, probe=probe)
    np.testing.assert_array_equal(without_outliers(log.dataset()).segments[0].u, probe)


def test_a_spike_that_the_controller_reacted_to_is_cut_out_with_the_reaction():
    def glitchy(rng, samples, dt):
        forcing = weather(rng, samples, dt)
        forcing[700, 1] = 3
        return forcing

    plant, flown = plants.QUAD.sampled(0.004), pid(0.1, 0.1, 0.001, 30, 0.004)
    log = flight_log(plant, flown, np.random.default_rng(0), 6, sticks=0, forcing=glitchy)
    first, second = without_outliers(log.dataset()).segments
    assert len(first.u) == 700
    assert np.abs(np.diff(second.u, axis=0)).max() < 0.1 * np.abs(np.diff(log.u, axis=0)).max()


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_a_good_log_is_left_alone(seed):
    dataset = clean(seed).dataset()
    assert without_outliers(dataset) is dataset


@pytest.mark.parametrize(("turn", "start"), [(2 * np.pi, -np.pi), (360, 0), (4096, 0)])
def test_an_angle_that_wraps_is_made_continuous(turn, start):
    time = DT * np.arange(1500)[:, None]
    angle = turn * (0.3 + 3 * np.sin(time))
    angle = np.round(angle) if turn == 4096 else angle
    wrapped = Log(np.cos(time), (angle - start) % turn + start, DT, 0)
    found = without_outliers(wrapped.dataset()).segments[0].y
    np.testing.assert_allclose(found, angle, atol=1e-9)
