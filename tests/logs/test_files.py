"""MATLAB and NumPy files, and files that are not logs."""

import gzip
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from pynmr.core.errors import InputError, PynmrError
from pynmr.logs import log
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection
from tests.logs import writers
from tests.logs.flights import fly

TIME = 3 + 0.004 * np.arange(100)
U, Y = np.random.default_rng(0).standard_normal((2, 100))
NAMED = Selection(("u",), ("y",))


def assert_intact(dataset, y=Y):
    (segment,) = dataset.segments
    np.testing.assert_array_equal(segment.u[:, 0], U)
    np.testing.assert_array_equal(segment.y, np.reshape(y, (100, -1)))
    assert dataset.dt == 0.004


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"t": TIME, "u": U, "y": Y, "note": "run 2", "gain": 3.0}, {"do_compression": True}),
        ({"time_ms": 1000 * TIME, "u": U, "y": Y}, {"format": "4", "oned_as": "column"}),
        ({"u": {"timestamp": TIME, "value": U}, "y": {"timestamp": TIME, "value": Y}}, {}),
        ({"tout": TIME, "u": U, "y": {"time": TIME, "signals": {"values": Y}}}, {}),
        ({"u": U, "y": Y, "Ts": 0.004}, {}),
        ({"u": U, "y": Y, "Fs": 250, "dt": 0.004}, {}),
        ({"u": U, "y": Y, "t": TIME, "Ts": 2.0}, {}),
    ],
    ids=["vectors", "version 4", "structs", "Simulink", "Ts", "Fs", "time before Ts"],
)
def test_matlab(tmp_path, variables, options):
    savemat(path := tmp_path / "log.mat", variables, **options)
    assert_intact(load_dataset([path], NAMED))


def test_a_matrix_gives_all_its_columns_or_one(tmp_path):
    both = np.column_stack([Y, -Y])
    savemat(mat := tmp_path / "log.mat", {"u": U, "y": both})
    np.savez(npz := tmp_path / "log.npz", u=U, y=both.T)
    for path, second in ((mat, "y(2)"), (npz, "y[1]")):
        assert_intact(load_dataset([path], Selection(("u",), ("y",), dt=0.004)), both)
        assert_intact(load_dataset([path], Selection(("u",), (second,), dt=0.004)), -Y)
        with pytest.raises(InputError, match="--dt"):
            load_dataset([path], NAMED)


def test_a_signal_may_have_a_time_vector_of_its_own(tmp_path):
    fast = 2.9 + 0.001 * np.arange(600)
    np.savez(path := tmp_path / "log.npz", t_u=TIME, u=U, y_time=fast, y=2 * fast)
    (segment,) = load_dataset([path], NAMED).segments
    np.testing.assert_array_equal(segment.u[::4, 0], U)
    np.testing.assert_allclose(segment.y[::4, 0], 2 * TIME)


def test_matlab_7_3_is_read_by_an_extra(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py", reason="the hdf5 extra is not installed")
    with h5py.File(path := tmp_path / "log.mat", "w", userblock_size=512) as file:
        file.update({"t": TIME[None], "u": U[None], "y/time": TIME[None], "y/value": Y[None]})
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_intact(load_dataset([path], NAMED))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "\.\[hdf5\]"'):
        load_dataset([path], NAMED)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_npz_never_unpickles(tmp_path):
    np.savez(path := tmp_path / "log.npz", t=TIME, u=U, y=Y, meta=np.array([Trap(), Trap()]))
    assert_intact(load_dataset([path], NAMED))


def test_tables_with_different_signals_are_one_recording_and_with_the_same_several(tmp_path):
    for name, columns in {"u": [U], "y": [Y], "u,y": [U, Y], "y,u": [Y, U]}.items():
        np.savetxt(
            tmp_path / name, np.column_stack([TIME, *columns]), "%.17g", ",", header="t," + name
        )
    assert_intact(load_dataset([tmp_path / "u", tmp_path / "y"], NAMED))
    several = load_dataset([tmp_path / "u,y", tmp_path / "y,u"], NAMED)
    assert [segment.source for segment in several.segments] == [0, 1]
    assert [each.used for each in several.overview] == [((3.0, 3.396),)] * 2
    assert len(load_dataset([tmp_path / "u,y"] * 2, NAMED).segments) == 1
    assert [source.windows for source in several.sources] == [((3.0, 3.396),)] * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,u,y\n", "no table of numbers"),
        (b"<html><body>404 Not Found</body></html>", "no table of numbers"),
        (b"1," * 20_000 + b"1\n", "limit is 10,000"),
        (np.random.default_rng(0).bytes(5000), "no format"),
        (bytes(5000), "no format"),
        (gzip.compress(b"time,u,y\n" * 99)[:-20], "cut short"),
        (b'{"format": 2, "gain": [\n1,\n2]}', "JSON, but not"),
        (b"ULog\x01\x12\x35\x01" + bytes(500), "damaged"),
        (b"MATLAB 5.0 MAT-file" + bytes(500), "damaged"),
        (b"PK\x03\x04" + bytes(500), "damaged"),
        (b"H Product:Blackbox flight data recorder by N\nH Data version:2\n", "header"),
    ],
    ids=range(12),
)
def test_an_unreadable_file_is_an_error_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_dataset([path], NAMED)


def test_what_is_not_a_log_file_is_an_error(tmp_path):
    causes = {
        tmp_path / "absent": "not exist",
        tmp_path: "folder",
        3: "path",
    }
    for source, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            load_dataset([source], NAMED)


def test_the_size_limit_counts_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "MAX_BYTES", 50_000)
    np.savez_compressed(npz := tmp_path / "log.npz", u=np.zeros(10_000))
    savemat(mat := tmp_path / "log.mat", {"u": np.zeros(10_000)}, do_compression=True)
    (text := tmp_path / "log.csv").write_text("1,2\n" * 20_000)
    (packed := tmp_path / "log.gz").write_bytes(gzip.compress(text.read_bytes()))
    for path in (npz, mat, text, packed):
        with pytest.raises(InputError, match="the limit is"):
            load_dataset([path], NAMED)


@pytest.fixture(scope="module")
def flight_logs(tmp_path_factory):
    folder, flight = tmp_path_factory.mktemp("flights"), fly(200, 5, ((0.5, 5),))
    table = writers.blackbox_table(flight)
    writers.write_ulog(folder / "ulg", writers.px4_topics(flight))
    writers.write_dataflash(folder / "bin", writers.copter_messages(flight))
    (folder / "bbl").write_bytes(writers.blackbox_recording(flight.time, table))
    return folder


@pytest.mark.parametrize("kind", ["ulg", "bin", "bbl"])
@given(seed=st.integers(0, 10**6))
def test_a_damaged_flight_log_gives_finite_data_or_a_clear_error(flight_logs, kind, seed):
    if kind == "bin":
        pytest.importorskip("pymavlink", reason="the ardupilot extra is not installed")
    path, rng = flight_logs / "damaged", np.random.default_rng(seed)
    data = np.fromfile(flight_logs / kind, np.uint8)
    data[rng.integers(0, rng.choice([1500, len(data), len(data)]), 8)] = rng.integers(0, 256, 8)
    path.write_bytes(data.tobytes())
    try:
        dataset = load_dataset([path], Selection(axis="roll"))
    except PynmrError as error:
        assert str(error).endswith(".")
    else:
        stand_in = dataset.measurements[0].name.startswith("sensor_combined")
        assert dataset.dt == pytest.approx(0.01 if stand_in else 0.005, rel=0.01)
        assert all(np.isfinite([each.u, each.y]).all() for each in dataset.segments)
