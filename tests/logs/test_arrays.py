import numpy as np
import pytest

from pynmr.core.dataset import Channel
from pynmr.core.errors import InputError
from pynmr.logs.arrays import dataset_from_arrays

U, Y = np.random.default_rng(0).standard_normal((2, 200, 2))


def test_arrays_pass_through_with_their_names_and_limits():
    names = ["p", Channel("q", "rad/s")]
    dataset = dataset_from_arrays(U, Y, 1 / 300, setpoint=-Y, limits=(-1, 2), measurements=names)
    (segment,) = dataset.segments
    np.testing.assert_array_equal([segment.u, segment.y, segment.setpoint], [U, Y, -Y])
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (1 / 300,) * 3
    assert dataset.commands == (Channel("u0"), Channel("u1"))
    assert dataset.measurements == (Channel("p"), Channel("q", "rad/s"))
    assert dataset.limits == ((-1, 2), (-1, 2))


def test_lists_of_arrays_are_segments_and_lists_of_rows_are_not():
    dataset = dataset_from_arrays([U[:50, 0], U[50:, 0]], [Y[:50], Y[50:]], 0.01)
    assert [segment.y.shape for segment in dataset.segments] == [(50, 2), (150, 2)]
    assert dataset_from_arrays(U.tolist(), Y[:, 0].tolist(), 0.01).segments[0].u.shape == (200, 2)


def test_a_nan_splits_a_segment():
    y = np.where(np.arange(200)[:, None] == 80, np.nan, Y)
    assert [len(each.u) for each in dataset_from_arrays(U, y, 0.01).segments] == [80, 119]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": U[1:]}, "u has 199; y has 200"),
        ({"u": U.T}, r"\(2, 200\)"),
        ({"u": 1j * U}, "real numbers"),
        ({"u": "elevator"}, "real numbers"),
        ({"y": np.zeros((200, 9))}, "limit is 8"),
        ({"dt": 0}, "dt"),
        ({"dt": None}, "dt must be a number"),
        ({"limits": (1, -1)}, "LOW below HIGH"),
        ({"limits": 3}, "a pair of numbers"),
        ({"commands": ["a"]}, "2 channels but 1 names"),
        ({"commands": 5}, "list of strings"),
        ({"axis": "up"}, "roll, pitch, yaw"),
    ],
)
def test_bad_arguments_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        dataset_from_arrays(**{"u": U, "y": Y, "dt": 0.01} | change)
