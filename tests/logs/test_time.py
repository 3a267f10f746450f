"""Clocks, gaps and rates, on signals whose true values are known at every instant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr.core.dataset import Source
from pynmr.core.errors import InadequateData, InputError
from pynmr.logs import spans
from pynmr.logs.assemble import assemble
from pynmr.logs.log import Log, Signal
from pynmr.logs.selection import Selection

TIME = 10 + 0.002 * np.arange(3000)
RNG = np.random.default_rng(0)
U, Y = RNG.standard_normal((2, 3000))


def wave(time):
    return np.sin(2 * np.pi * 7 * time) + np.sin(2 * np.pi * 2.3 * time)


def recording(*signals):
    named = (Signal(name, *signal) for name, signal in zip("uyr", signals, strict=False))
    return Source("log"), [Log("log", "table", tuple(named))]


def build(*signals, **flags):
    return assemble(
        [recording(*signals)], Selection(("u",), ("y",), ("r",) * (len(signals) > 2), **flags)
    )


def instants(dataset, index=0):
    segment = dataset.segments[index]
    return segment.start + dataset.dt * np.arange(len(segment.u))


def rows(dataset):
    """For each segment, the rows of Y that it holds."""
    order = np.argsort(Y)
    found = [order[np.searchsorted(Y[order], segment.y[:, 0])] for segment in dataset.segments]
    for segment, each in zip(dataset.segments, found, strict=True):
        np.testing.assert_array_equal(np.hstack([segment.u, segment.y]).T, [U[each], Y[each]])
        assert np.all(np.diff(each) == 1)
    return [(each[0], each[-1]) for each in found]


@pytest.mark.parametrize("rate", [12.5, 60, 256, 300, 400, 500, 800, 1024, 2000, 8000])
@pytest.mark.parametrize("kind", ["milliseconds", "float32"])
def test_rounded_stamps_give_the_exact_period_and_untouched_values(rate, kind):
    time = 10 + np.arange(3000) / rate
    stamps = time.round(3) if kind == "milliseconds" else time.astype(np.float32).astype(float)
    dataset = build((stamps, U), (stamps, Y))
    assert dataset.dt == pytest.approx(1 / rate, rel=1e-12)
    assert rows(dataset) == [(0, 2999)]


@pytest.mark.parametrize(("start", "digits"), [(-3, 3), (0, 3), (8, 4)])
def test_stamps_with_few_significant_digits_leave_the_samples_as_they_are(start, digits):
    stamps = np.array([float(f"{time:.{digits}g}") for time in TIME - 10 + start])
    dataset = build((stamps, U), (stamps, Y))
    assert (dataset.dt, rows(dataset), dataset.notes) == (0.002, [(0, 2999)], ())


def test_jitter_of_the_stamps_alone_leaves_the_samples_as_they_are():
    stamps = TIME + RNG.uniform(-0.0006, 0.0006, 3000)
    dataset = build((stamps, U), (stamps, wave(TIME)))
    assert dataset.dt == 0.002
    np.testing.assert_array_equal(dataset.segments[0].y[:, 0], wave(TIME))


def test_stamps_taken_on_arrival_are_neither_gaps_nor_out_of_order():
    stamps = TIME + np.random.default_rng(1).exponential(0.001, 3000)
    dataset = build((stamps, U), (stamps, wave(TIME)))
    assert (dataset.dt, dataset.notes) == (0.002, ())
    np.testing.assert_array_equal(dataset.segments[0].y[:, 0], wave(TIME))


def test_jitter_of_the_sampling_is_resampled_and_held_commands_keep_their_area():
    stamps = TIME + RNG.uniform(-0.0006, 0.0006, 3000)
    dataset = build((stamps, U), (stamps, wave(stamps)))
    (segment,), grid = dataset.segments, instants(dataset)
    np.testing.assert_allclose(segment.y[:, 0], wave(grid), atol=2e-3)
    area = np.interp(grid[1:], stamps[1:], np.cumsum(U[:-1] * np.diff(stamps)))
    np.testing.assert_allclose(0.002 * np.cumsum(segment.u)[1:-1], area[1:], atol=1e-9)


@given(st.floats(-0.002, 0.002))
def test_a_measurement_on_another_clock_is_read_at_the_commands_instants(offset):
    dataset = build((TIME, U), (TIME + offset, wave(TIME + offset)))
    np.testing.assert_allclose(dataset.segments[0].y[:, 0], wave(instants(dataset)), atol=2e-3)
    assert np.isin(dataset.segments[0].u, U).all()


@pytest.mark.parametrize("faster", ["command", "measurement"])
def test_the_faster_signal_is_low_passed_without_delay(faster):
    slow = TIME[::10] + 0.0007
    signals = [(TIME, wave(TIME) + np.sin(2 * np.pi * 47 * TIME)), (slow, wave(slow))]
    dataset = build(*(signals if faster == "command" else signals[::-1]), command_between="smooth")
    (segment,) = dataset.segments
    np.testing.assert_allclose(segment.u[10:-10], segment.y[10:-10], atol=3e-3)
    assert (dataset.dt, dataset.hold) == (0.02, 0)


def test_a_measurement_that_is_mostly_blank_is_a_slower_signal():
    dataset = build((TIME, wave(TIME)), (TIME, np.where(np.arange(3000) % 5, np.nan, Y)))
    assert (dataset.dt, dataset.hold) == (0.01, 0.002)
    np.testing.assert_array_equal(dataset.segments[0].y[:, 0], Y[::5])


CHANGES = {
    "slower": np.arange(0, 3000, 5),
    "probe": np.flatnonzero(np.r_[True, U[1:] > 0]),
    "slow probe": 4 * np.flatnonzero(np.r_[True, U[1:750] > 0]),
    "steps": np.array([0, 200, 1500]),
}


@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("form", ["blank cells", "own clock", "own rows"])
def test_a_command_that_is_seldom_logged_gives_the_full_table(kind, form):
    at, full = CHANGES[kind], np.arange(3000)
    if form == "blank cells":
        signals = (TIME, np.where(np.isin(full, at), U, np.nan)), (TIME, Y)
    elif form == "own clock":
        signals = (TIME[at].round(6), U[at]), (TIME, Y)
    else:
        time = np.insert(TIME, at, TIME[at])
        signals = (time, np.insert(U * np.nan, at, U[at])), (time, np.insert(Y, at, np.nan))
    dataset = build(*signals)
    (segment,) = dataset.segments
    np.testing.assert_array_equal(segment.u[:, 0], U[at[np.searchsorted(at, full, "right") - 1]])
    np.testing.assert_array_equal(segment.y[:, 0], Y)
    own_loop = (kind, form) == ("slower", "own clock")
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (
        0.002,
        0.002,
        0.01 if own_loop else 0.002,
    )
    assert "u is logged only" in dataset.notes[0]


def test_a_command_that_changes_between_two_rows_is_shared_between_them():
    (segment,) = build((TIME[[0, 100]] + [-1, 0.0005], np.array([1.0, 5])), (TIME, Y)).segments
    np.testing.assert_allclose(segment.u[98:103, 0], [1, 1, 4, 5, 5])


def test_a_slow_command_is_not_held_through_a_dropout():
    at = np.r_[0:1000:5, 1500:2500:5]
    dataset = build((TIME[at], U[at]), (TIME, Y))
    np.testing.assert_allclose(dataset.sources[0].windows, [(10, 12), (13, 15)], atol=0.013)


def test_dropouts_and_missing_values_split_and_are_reported():
    kept, y = np.r_[:1000, 1100:2000, 2001:3000], Y.copy()
    y[[500, 2990]] = np.nan, np.inf
    dataset = build((TIME[kept], U[kept]), (TIME[kept], y[kept]))
    assert rows(dataset) == [(0, 499), (501, 999), (1100, 1999), (2001, 2989)]
    said = " ".join(dataset.notes)
    assert all(text in said for text in ("Dropped 2 rows", "4 gaps", "to 12.2", "under 20"))


def test_a_gap_in_one_signal_splits_both_but_one_in_the_setpoint_does_not():
    kept = np.r_[:1000, 1100:3000]
    assert rows(build((TIME, U), (TIME[kept], Y[kept]))) == [(0, 999), (1100, 2999)]
    (segment,) = build((TIME, U), (TIME, Y), (TIME[kept], wave(TIME[kept]))).segments
    np.testing.assert_array_equal(segment.setpoint[999:1100], wave(TIME[999]))
    np.testing.assert_array_equal(segment.setpoint[kept, 0], wave(TIME[kept]))


def test_lone_lost_samples_are_filled_only_when_splitting_would_leave_scraps():
    kept = np.setdiff1d(np.arange(3000), np.r_[np.cumsum(RNG.integers(5, 40, 120)), 1500:1510])
    dataset = build((TIME[kept], wave(TIME[kept])), (TIME[kept], wave(TIME[kept])))
    assert (dataset.dt, len(dataset.segments)) == (0.002, 2)
    np.testing.assert_allclose(dataset.segments[0].y[:, 0], wave(instants(dataset)), atol=5e-3)
    assert "Filled in" in dataset.notes[0]


@pytest.mark.parametrize(
    "order",
    [
        np.r_[:700, 699:3000],
        np.r_[:700, 701, 700, 702:3000],
        np.repeat(np.arange(3000), 2),
        RNG.permutation(3000),
    ],
    ids=["repeated", "swapped", "doubled", "shuffled"],
)
def test_rows_out_of_order_or_written_twice_are_put_right(order):
    assert rows(build((TIME[order], U[order]), (TIME[order], Y[order]))) == [(0, 2999)]


@pytest.mark.parametrize("stamp", [0.0, TIME[696], TIME[699] - 0.0005, 1e6, np.nan])
def test_a_row_with_a_wrong_stamp_is_dropped(stamp):
    stamps = np.r_[TIME[:700], stamp, TIME[701:]]
    dataset = build((stamps, U), (stamps, Y))
    assert rows(dataset) == [(0, 699), (701, 2999)]
    assert "Dropped 1 row" in dataset.notes[0]


def test_a_new_sample_under_the_last_stamp_takes_its_own_place():
    stamps = np.r_[TIME[:700], TIME[699], TIME[701:]]
    assert rows(build((stamps, U), (stamps, Y))) == [(0, 2999)]


def test_a_clock_that_restarts_splits_the_log():
    stamps = np.r_[TIME[:1000], TIME[:2000]]
    assert rows(build((stamps, U), (stamps, Y))) == [(0, 999), (1000, 2999)]
    with pytest.raises(InputError, match="jumps back"):
        build((stamps, U), (TIME, Y))


def test_windows_choose_rows_and_may_overlap():
    dataset = build((TIME, U), (TIME, Y), windows=((14, 99), (-5, 11), (10.5, 12)))
    assert rows(dataset) == [(0, 1000), (2000, 2999)]
    assert dataset.sources[0].windows == ((10, 12), (14, 15.998))


def test_nothing_left_is_inadequate_data():
    with pytest.raises(InadequateData, match="No usable stretch"):
        build((TIME, U), (TIME, Y), windows=((11, 11.01),))
    with pytest.raises(InputError, match="do not overlap"):
        build((TIME, U), (TIME + 100, Y))
    with pytest.raises(InputError, match="do not overlap"):
        build((TIME[::4], U[::4]), (TIME + 100, Y))


def test_a_command_whose_log_ends_early_is_not_held_for_ever():
    dataset = build((TIME[::10] - 5.8, U[::10]), (TIME, Y))
    np.testing.assert_allclose(dataset.sources[0].windows, [(10, 10.2)], atol=0.005)


@pytest.mark.parametrize(
    ("flags", "hold", "loop_dt", "noted"),
    [
        ({"rate": 100}, 0.002, 0.01, False),
        ({"rate": 2000}, 0.002, 0.0005, True),
        ({"rate": 2000, "command_between": "held"}, 0.002, 0.0005, False),
        ({"rate": 2000, "command_between": "smooth"}, 0.0005, 0.0005, False),
        ({"command_between": "smooth"}, 0, 0.002, False),
    ],
)
def test_the_loops_rate_changes_only_how_the_samples_are_read(flags, hold, loop_dt, noted):
    dataset = build((TIME, U), (TIME, Y), **flags)
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (0.002, hold, loop_dt)
    assert rows(dataset) == [(0, 2999)]
    assert any("--command-between" in note for note in dataset.notes) == noted


def test_logs_at_different_rates_meet_at_the_slowest_with_the_delay_kept():
    def logged(time):  # a held command acts like the wave half a step later
        return recording((time, wave(time + (time[1] - time[0]) / 2)), (time, wave(time)))

    files = [logged(TIME), logged(TIME[::5])]
    with pytest.raises(InputError, match=r"500 and 100 Hz.*--rate"):
        assemble(files, Selection(("u",), ("y",)))
    dataset = assemble(files, Selection(("u",), ("y",), rate=500))
    assert (dataset.dt, dataset.hold) == (0.01, 0.01)
    expected = wave(instants(dataset) + 0.005)
    np.testing.assert_allclose(dataset.segments[0].u[12:-12, 0], expected[12:-12], atol=3e-3)


intervals = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=6)


@given(intervals, intervals)
def test_span_algebra_agrees_with_sets_of_points(first, second):
    points = np.arange(21) + 0.5
    a, b = (np.array([any(s < p < e for s, e in each) for p in points]) for each in (first, second))
    one, other = spans.union(first), spans.union(second)
    for found, expected in (
        (spans.union(one, other), a | b),
        (spans.intersection(one, other), a & b),
        (spans.without(one, other), a & ~b),
    ):
        np.testing.assert_array_equal(spans.contains(found, points), expected)
