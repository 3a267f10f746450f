"""Bad samples are mended or cut, angles are unwrapped, and good signals are left alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr.signals.outliers import without_outliers
from tests import plants
from tests.simulation import Log, probed_log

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
