import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr.multirotor.descent import Scored, descend

BOX = np.array([[-3.0, -3.0], [3.0, 3.0]])


def in_the_unit_disk(direction, price):
    return lambda x: Scored(x, None, float(direction @ x), (np.array([x @ x - 1]),), (price,))


@given(st.floats(0, 2 * np.pi))
def test_a_dear_limit_is_met_and_reached(angle):
    direction = np.array([np.cos(angle), np.sin(angle)])
    best = descend(in_the_unit_disk(direction, 20), [np.zeros(2)], BOX)
    assert best.point @ best.point < 1.002
    assert best.cost < -0.95


def test_a_cheap_limit_gives_way_until_it_costs_what_it_gains():
    best = descend(in_the_unit_disk(np.array([1.0, 0]), 0.25), [np.zeros(2)], BOX)
    assert best.point[0] == pytest.approx(-2, abs=0.2)


def test_failed_attempts_are_stepped_round_and_give_nothing_if_all_fail():
    def attempt(x):
        return None if x[0] < -0.5 else in_the_unit_disk(np.array([1.0, 0]), 20)(x)

    assert descend(attempt, [-np.ones(2), np.zeros(2)], BOX).cost == pytest.approx(-0.5, abs=0.05)
    assert descend(attempt, [-np.ones(2)], BOX) is None
