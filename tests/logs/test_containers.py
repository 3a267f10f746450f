"""One recording, as archives, workbooks, frames, MATLAB objects, ROS and SysId hold it."""

import bz2
import datetime
import gzip
import json
import lzma
import sys
import tarfile
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from pynmr.core.errors import InputError
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection
from tests.logs.test_files import NAMED, TIME, U, Y, assert_intact

STAMPS = np.datetime64("2024-03-01T23:59:59.900") + np.arange(100) * np.timedelta64(4, "ms")


def needs(module, extra):
    return pytest.importorskip(module, reason=f"the {extra} extra is not installed")


def csv(path, header="time,u,y", columns=(TIME, U, Y)):
    np.savetxt(path, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_log_is_the_log_itself(tmp_path, packer):
    plain = csv(tmp_path / "log.csv")
    (path := tmp_path / "log.csv.gz").write_bytes(packer.compress(plain.read_bytes()))
    assert_intact(dataset := load_dataset([path, plain], NAMED))
    assert dataset.sources == load_dataset([plain], NAMED).sources


def test_an_archive_stands_for_its_logs(tmp_path):
    u, y = csv(tmp_path / "u.csv", "t,u", (TIME, U)), csv(tmp_path / "y.csv", "t,y", (TIME, Y))
    with zipfile.ZipFile(zipped := tmp_path / "run.zip", "w") as archive:
        archive.write(u, "run/u.csv")
        archive.write(y, "run/y.csv")
        archive.writestr("__MACOSX/run/._u.csv", b"\0\5")
        archive.writestr("README.md", "Rig 3")
    assert_intact(dataset := load_dataset([zipped], NAMED))
    assert "Skipped as unreadable: README.md." in dataset.notes
    with tarfile.open(tarred := tmp_path / "run.tgz", "w:gz") as archive:
        archive.add(u, "u.csv")
        archive.add(y, "y.csv")
    assert_intact(load_dataset([tarred], NAMED))


def test_a_member_is_not_written_where_its_name_says(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "run.zip", "w") as archive:
        archive.writestr(f"{tmp_path}/out.csv", csv(tmp_path / "log.csv").read_text())
    assert_intact(load_dataset([path], NAMED))
    assert not (tmp_path / "out.csv").exists()


def workbook(path, **sheets):
    needs("python_calamine", "excel")
    book = needs("openpyxl", "test").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("clock", ["seconds", "dates", "durations"])
def test_a_sheet_is_read_as_a_table_is(tmp_path, clock):
    durations = [datetime.timedelta(milliseconds=4 * k) for k in range(100)]
    time = {"seconds": TIME, "dates": STAMPS.tolist(), "durations": durations}[clock]
    rows = [["Rig 3"], [], ["time", "u", "y (m)"], *zip(time, U, Y, strict=True)]
    dataset = load_dataset([workbook(tmp_path / "a.xlsx", notes=[["Ann"]], data=rows)], NAMED)
    (segment,) = dataset.segments
    np.testing.assert_allclose(np.hstack([segment.u, segment.y]).T, [U, Y], rtol=1e-14)
    assert (dataset.dt, dataset.measurements[0].unit) == (0.004, "m")


def test_sheets_that_share_names_must_be_told_apart(tmp_path):
    a, b = ([["time", "u", "y"], *zip(TIME, U, y, strict=True)] for y in (Y, -Y))
    path = workbook(tmp_path / "a.xlsx", cold=a, hot=b)
    with pytest.raises(InputError, match=r"cold\.u, hot\.u"):
        load_dataset([path], NAMED)
    (segment,) = load_dataset([path], Selection(("hot.u",), ("hot.y",))).segments
    np.testing.assert_allclose(segment.y[:, 0], -Y, rtol=1e-14)


@pytest.mark.parametrize(
    "time", [TIME, STAMPS, STAMPS - STAMPS[0], STAMPS.astype(str)], ids=range(4)
)
@pytest.mark.parametrize("holder", ["dict", "polars", "parquet"])
def test_columns_in_memory_or_parquet(tmp_path, holder, time):
    source = {"time": time, "u": list(U), "y (m)": Y, "mode": ["auto"] * 100}
    if holder == "polars":
        source = needs("polars", "test").DataFrame(source)
    elif holder == "parquet":
        table, source = needs("pyarrow", "parquet").table(source), tmp_path / "log"
        needs("pyarrow.parquet", "parquet").write_table(table, source)
    assert_intact(dataset := load_dataset([source], NAMED))
    assert dataset.measurements[0].unit == "m"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"time": TIME, "u": U, "y": Y[1:]}, "99 samples, but time has 100"),
        ({"u": U, "y": Y, "Ts": 0.004, "Fs": 100}, "0.004 s by Ts and 0.01 s by Fs"),
        ({"time": TIME, "u": U, "y": [[1], [1, 2]]}, "differ in length"),
        ({}, "no vectors"),
    ],
    ids=range(4),
)
def test_a_dict_that_does_not_add_up_is_explained(source, cause):
    with pytest.raises(InputError, match=cause):
        load_dataset([source], NAMED)


def test_dspace_signals_go_by_their_place_or_their_name(tmp_path):
    def structs(fields, *rows):
        return np.array(list(rows), [(name, object) for name in fields.split()])

    clocks = structs("Name Data", ("", 5 * TIME), ("", TIME))
    signals = structs("Name Data Unit XIndex", ("drive", U, "V", 2), ("speed", Y, "", 2))
    savemat(path := tmp_path / "log.mat", {"rec": {"X": clocks, "Y": signals}})
    assert_intact(load_dataset([path], Selection(("rec.Y.1",), ("rec.Y.2",))))
    assert_intact(load_dataset([path], Selection(("rec.Y.1",), ("rec.Y.2",), time="rec.X.2")))
    assert_intact(dataset := load_dataset([path], Selection(("drive",), ("speed",))))
    assert dataset.commands[0].unit == "V"
    with pytest.raises(InputError, match="--time"):
        load_dataset([path], Selection(("drive",), ("speed",), time="rec.Z"))


def test_iddata(tmp_path):
    cells = {"InputData": U[:, None], "OutputData": Y[:, None], "Ts": 0.004, "SamplingInstants": []}
    fields = np.empty((1, 1), [(name, object) for name in ("Domain", *cells)])
    fields["Domain"][0, 0] = "Time"
    for name, value in cells.items():
        fields[name][0, 0] = np.empty((1, 1), object)
        fields[name][0, 0][0, 0] = value
    savemat(path := tmp_path / "log.mat", {"z": MatlabObject(fields, "iddata")})
    assert_intact(load_dataset([path], Selection(("z.u",), ("z.y",))))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_objects_are_opened_or_named(tmp_path, monkeypatch, version):
    matio, pandas = needs("matio", "matlab"), needs("pandas", "matlab")

    def instance(kind, **properties):
        return matio.utils.MatlabOpaque(properties=properties, classname=kind)

    even = {"Start_": 3.0, "Increment_": 0.004, "Length": 100.0}
    clock = instance("tsdata.timemetadata", **{k: np.array([[x]]) for k, x in even.items()})
    variables = {
        "run": pandas.DataFrame({"time": TIME, "u": U}),
        "y": instance("timeseries", Data_=Y[:, None], TimeInfo=clock),
        "plant": instance("tf", gain=np.ones((1, 1))),
    }
    matio.save_to_mat(path := str(tmp_path / "log.mat"), variables, version=version)
    selection = Selection(("run.u",), ("y",))
    (segment,) = (dataset := load_dataset([path], selection)).segments
    np.testing.assert_allclose(np.hstack([segment.u, segment.y]).T, [U, Y], atol=1e-9)
    assert "plant (tf)" in dataset.notes[0]
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match=r'MATLAB objects: .*pip install "\.\[matlab\]"'):
        load_dataset([path], selection)


@pytest.mark.parametrize("storage", ["bag", "SQLITE3", "MCAP"])
def test_ros_recordings(tmp_path, storage):
    needs("rosbags", "ros")
    from rosbags import rosbag1, rosbag2, typesys

    old = storage == "bag"
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if old else typesys.Stores.LATEST)
    scalar, turn = "std_msgs/msg/Float64", "geometry_msgs/msg/Quaternion"
    encode = store.serialize_ros1 if old else store.serialize_cdr
    if old:
        writer = rosbag1.Writer(path := tmp_path / "run.bag")
    else:
        plugin = rosbag2.StoragePlugin[storage]
        writer = rosbag2.Writer(path := tmp_path / "run", version=9, storage_plugin=plugin)
    with writer:
        drive = writer.add_connection("/drive", scalar, typestore=store)
        imu = writer.add_connection("/arm/imu", turn, typestore=store)
        for k in range(100):
            stamp = 17 * 10**17 + 4_000_000 * k
            writer.write(drive, stamp, encode(store.types[scalar](U[k]), scalar))
            writer.write(imu, stamp, encode(store.types[turn](0, 0, 0, Y[k]), turn))
    assert_intact(load_dataset([path], Selection(("/drive.data",), ("/arm/imu.w",))))
    file = path if old else next(path.glob("run*"))
    assert_intact(load_dataset([file], Selection(("drive",), ("/arm/imu/w",))))
    with pytest.raises(InputError, match=r"Near matches: /arm/imu"):
        load_dataset([path], Selection(("/drive",), ("/arm/imo.w",)))


def test_files_that_share_a_column_name_go_by_their_own(tmp_path):
    stamps = 16e17 + 4e6 * np.arange(100)
    paths = [
        csv(tmp_path / f"{n}.csv", "%time,field.data", (stamps, x)) for n, x in (("a", U), ("b", Y))
    ]
    with pytest.raises(InputError, match=r"-u a\.field\.data -y b\.field\.data"):
        load_dataset(paths, Selection(("field.data",), ("field.data",)))
    assert_intact(load_dataset(paths, Selection(("a.field.data",), ("b:field.data",))))


def test_sysid_runs_are_separate_stretches_in_the_stated_unit(tmp_path):
    names = ("fast-backward", "fast-forward", "slow-backward", "slow-forward")
    runs = {
        n: np.column_stack([TIME + 40 - 9 * k, k + U, Y, Y]).tolist() for k, n in enumerate(names)
    }
    facts = {"sysid": True, "test": "Simple", "units": "Meters", "unitsPerRotation": 0.5}
    (path := tmp_path / "data.json").write_text(json.dumps(runs | facts, indent=2))
    dataset = load_dataset([path], Selection(("voltage",), ("velocity",)))
    assert (dataset.dt, dataset.measurements[0].unit) == (0.004, "m/s")
    for k, segment in zip((3, 2, 1, 0), dataset.segments, strict=True):
        np.testing.assert_array_equal(np.hstack([segment.u, segment.y]).T, [k + U, Y / 2])
