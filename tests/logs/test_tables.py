import datetime
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr.core.errors import InputError
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Selection

U, Y = (np.random.default_rng(0).normal(0, [[900], [2]], (2, 60))).round(3)
ROWS = [[f"{k * 0.002:.3f}", f"{U[k]:.3f}", f"{Y[k]:.3f}"] for k in range(60)]
NAMES = ["time", "elevator", "pitch_rate"]


def table(separator=",", names=NAMES, rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in [names, *rows] if row)


def timed(name, stamp):
    return table(
        names=[name, *NAMES[1:]], rows=[[stamp(k), *row[1:]] for k, row in enumerate(ROWS)]
    )


def dated(pattern, start=datetime.datetime(2024, 3, 1, 23, 59, 59, 950000)):
    return timed(
        "when", lambda k: (start + datetime.timedelta(milliseconds=2 * k)).strftime(pattern)
    )


def printed(line):
    return "".join(
        line.format(k=k, t=t, ms=2 * k, u=u, y=y, now=f"09:00:0{t}", late=f"09:00:01.{k // 9}00")
        + "\n"
        for k, (t, u, y) in enumerate(ROWS)
    )


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "log.csv"

    def read(content, command=("elevator",), measurement=("pitch_rate",), **flags):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_dataset([path], Selection(command, measurement, **flags))

    return read


def assert_intact(dataset, dt=0.002):
    (segment,) = dataset.segments
    np.testing.assert_array_equal(np.hstack([segment.u, segment.y]).T, [U, Y])
    assert (dataset.dt, dataset.hold, dataset.loop_dt) == (dt, dt, dt)


GROUPED = [[f"{float(cell):,.3f}" for cell in row] for row in ROWS]
FORMS = {
    "quoted": table('","').replace("\n", '"\n"').join('""')[:-2],
    "aligned": table("    ", ["# time (s)", "elevator", "pitch rate"]),
    "trailing separators": table().replace("\n", ",\n"),
    "no last line end": table()[:-1],
    "separator hint": "sep=;\n" + table(";"),
    "titles": "Rig 3, run 2, Monday\nrate,500,\n2024,,\n\n" + table(),
    "units row": table(rows=[["s", "deg", "rad/s"], *ROWS]),
    "odd units row": table(rows=[["[s]", "furlong", "blip"], *ROWS]),
    "rule and comment": table(rows=[["----"] * 3, ["# by Ann", "on Monday", "again"], *ROWS]),
    "descriptions": table(rows=[["Elapsed time", "Command", "Response"], ["s", "V", "m"], *ROWS]),
    "empty rows": table().replace("\n", "\n,,\n\n"),
    "comments": table(rows=[*ROWS[:9], ["# gust"], *ROWS[9:]]),
    "repeated header": table(rows=[*ROWS[:30], NAMES, *ROWS[30:]]),
    "footer": table() + "Total,12,13\n",
    "cut last row": table() + "0.120,17",
    "names": table(names=[" Time ", "ELEVATOR", "Pitch Rate [rad/s]"]),
    "name on two lines": table(names=["time", "elevator", '"Pitch rate\n(rad/s)"']),
    "text column": table(names=["mode", *NAMES], rows=[['"a, b"', *row] for row in ROWS]),
    "index column": table(names=["", *NAMES], rows=[[str(k), *row] for k, row in enumerate(ROWS)]),
    "temperature T": table(names=["t", *NAMES[1:], "T"], rows=[[*row, row[2]] for row in ROWS]),
    "thousands": table("\t", rows=GROUPED),
    "continental thousands": table(";", rows=GROUPED).translate(str.maketrans(".,", ",.")),
    "typeset minus": table().replace("-", "−"),
    "Fortran": table(" ", rows=[[cell + "D+00" for cell in row] for row in ROWS]),
    "newest first": table(rows=ROWS[::-1]),
    "milliseconds": timed("time_ms", lambda k: str(2 * k)),
    "microseconds": timed("time (µs)", lambda k: str(7 + 2000 * k)).encode("cp1252"),
    "host time": timed("host_time_ms", lambda k: str(2 * k)),
    "TimeUS": timed("TimeUS", lambda k: str(2000 * k)),
    "Unix seconds": timed("timestamp", lambda k: f"{1.7e9 + 0.002 * k:.3f}"),
    "Unix nanoseconds": timed("%time", lambda k: str(17 * 10**17 + 2_000_000 * k)),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "named month": dated("%d-%b-%Y %H:%M:%S.%f"),
    "time of day": dated("%H:%M:%S.%f"),
    "labels": printed("millis:{ms},elevator:{u},pitch_rate:{y}"),
    "labels and spaces": "ready\nKp = 2\n" + printed("time: {t} elevator: {u} pitch rate: {y}"),
    "labels and units": printed("t = {ms} ms\televator = {u}V\tpitch_rate = {y} rad/s"),
    "units and spaces": printed("time: {ms} ms elevator: {u} V pitch_rate: {y} rad/s"),
    "labels from mid-line": "te:3\n" + printed("millis:{ms} elevator:{u} pitch_rate:{y}"),
    "labelled words": printed("mode:auto,millis:{ms},elevator:{u} on: true pitch_rate:{y},led:off"),
    "quoted labels": printed('"millis:{ms}","elevator:{u}","pitch_rate:{y}"'),
    "JSON lines": printed('{{"time": {t}, "elevator": {u}, "pitch_rate": {y}}}'),
    "monitor": "09:00:00.000 -> time,elevator,pitch_rate\n" + printed("{late} -> {t},{u},{y}"),
    "monitor's time": "09:00:00.000 -> elevator pitch_rate\n" + printed("{now} -> {u} {y}"),
    "monitor and labels": printed("{now} -> elevator:{u},pitch_rate:{y}"),
    "Rigol": "X,elevator,pitch_rate,Start,Increment,\nSequence,Volt,Volt,-1e-2,2e-3\n"
    + printed("{k},{u},{y},"),
    "dates among spaces": dated("%Y-%m-%d %H:%M:%S.%f").replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gives_the_same_data_in_any_form(load, form):
    assert_intact(load(FORMS[form]))


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), (" ", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Essai n°3\n\n"]),
)
def test_encodings_separators_and_line_ends_combine(load, encoding, marks, line_end, title):
    text = title + table(marks[0]).replace(".", marks[1])
    assert_intact(load(text.replace("\n", line_end).encode(encoding)))


@pytest.mark.parametrize(
    ("name", "page"), [("тяга", "cp1251"), ("入力", "cp932"), ("höhe", "cp850")]
)
def test_a_name_is_found_in_a_legacy_code_page(load, name, page):
    assert_intact(load(table(names=["time", name, "pitch_rate"]).encode(page), (name,)))


def test_units_come_from_the_names_or_a_row_of_their_own(load):
    assert load(FORMS["names"]).measurements[0].unit == "rad/s"
    assert load(FORMS["units row"]).commands[0].unit == "deg"


def test_columns_may_be_numbered_and_time_may_be_absent(load):
    bare = table(" ", None, [row[1:] for row in ROWS])
    assert_intact(load(bare, (1,), ("2",), dt=0.08), 0.08)
    assert_intact(load(table(), (2,), (3,)))
    assert_intact(load(table(" ", None), (2,), (3,), time=1))


def test_an_oscilloscopes_channels_are_named_and_numbers_stay_columns(load):
    text = table(names=["x-axis", "1", "2"], rows=[["second", "Volt", "Volt"], *ROWS])
    assert_intact(load(text, ("2",), ("3",)))
    assert_intact(dataset := load(text, ("CH1",), ("CH2",)))
    assert dataset.commands[0].unit == "Volt"


def test_too_many_rows_are_refused_before_any_is_parsed(load, monkeypatch):
    monkeypatch.setattr("pynmr.logs.log.MAX_SAMPLES", 100)
    monkeypatch.setattr("pynmr.logs.tables.delimited.MAX_SAMPLES", 100)
    with pytest.raises(InputError, match=r"2,000 rows.*--window"):
        load("no, table\n" * 2000)
    assert_intact(load(table() + "\n" * 2000, windows=((0, 1),)))


def test_dt_agrees_with_a_clock_that_ticks_more_slowly_than_the_rows(load):
    assert_intact(load(timed("time", lambda k: f"{k // 5 / 100}"), dt=0.002))


WHOLE = [[str(k), f"{1 + k % 3},{100 + k}", f"{2 + k % 5},500"] for k in range(60)]


@pytest.mark.parametrize(
    ("text", "flag", "settled"),
    [
        (timed("timestamp", lambda k: str(2 * k)), "--time-unit", {"time_unit": "ms"}),
        (timed("timestamp", lambda k: str(2 * k)), "--time-unit", {"dt": 0.002}),
        (timed("time", lambda k: str(10 * k)), "--time-unit", {"time_unit": "ms"}),
        (timed("time", lambda k: str(2000 * k)), "--time-unit", {"time_unit": "us"}),
        (timed("time", lambda k: f"{45000 + k / 86400:.11f}"), "--time-unit", {"time_unit": "day"}),
        (timed("sample", str), "--dt", {"dt": 0.002}),
        (table(";", rows=WHOLE), "--decimal", {"decimal": "comma"}),
        (
            table(names=[*NAMES, "uptime"], rows=[[*r, str(k * k)] for k, r in enumerate(ROWS)]),
            "--time",
            {"time": "time"},
        ),
    ],
    ids=range(8),
)
def test_doubt_is_an_error_that_names_the_flag_that_settles_it(load, text, flag, settled):
    with pytest.raises(InputError, match=flag):
        load(text)
    dataset = load(text, **settled)
    assert (dataset.samples, dataset.dt in (0.002, 0.01, 1)) == (60, True)


def test_whole_seconds_are_taken_as_such_but_not_silently(load):
    dataset = load(timed("time", lambda k: str(2 * k)))
    assert_intact(dataset, 2)
    assert "--time-unit" in dataset.notes[0]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (table(), {"measurement": ("pich_rate",)}, "Near matches: pitch_rate"),
        (table(), {"measurement": (4,)}, "from 1 to 3"),
        (table(), {"measurement": ("elevator",)}, "twice"),
        (table(), {"command": ()}, "-u .* time, elevator, pitch_rate"),
        (table(), {"dt": 0.01}, "contradicts"),
        (table(), {"windows": ((5, 6),)}, "covers 0.00 to 0.12 s"),
        (table(), {"limits": ((0, 1), (0, 2))}, "--limit"),
        (table(), {"setpoint": (1, 2)}, "one --setpoint for each"),
        (printed("millis:{ms}\nelevator:{u}\npitch_rate:{y}"), {}, "each sample on one line"),
        (table(), {"flights": (1,)}, "no flights"),
        (table(names=["time", "elevator", "elevator"]), {}, "columns 2, 3"),
        (table(names=["time", "elevator", "Latitude"]), {"measurement": (3,)}, "position"),
    ],
    ids=range(12),
)
def test_a_wrong_choice_is_explained(load, text, flags, message):
    with pytest.raises(InputError, match=message):
        load(text, **flags)


def test_a_helicopters_lat_command_is_not_a_position(load):
    assert_intact(load(table(names=["time", "lat", "pitch_rate"]), ("lat",)))


def test_an_odd_cell_deep_in_a_long_table_costs_only_its_row(load):
    rows = [[f"{k / 1000:.3f}", f"{k % 7}.25", f"{k % 11}.5"] for k in range(40_000)]
    rows[35_000][2] = "#DIV/0!"
    dataset = load(table(rows=rows))
    assert [len(segment.y) for segment in dataset.segments] == [35_000, 4_999]
    np.testing.assert_array_equal(dataset.segments[1].y[:, 0], np.arange(35_001, 40_000) % 11 + 0.5)
    assert "Dropped 1 row" in dataset.notes[0]


def test_frames_are_read_with_time_in_a_column_or_the_index():
    pandas = pytest.importorskip("pandas", reason="frames need pandas")
    selection = Selection(("elevator",), ("pitch_rate",))
    frame = pandas.DataFrame({"Elevator": U, "pitch rate (rad/s)": Y, "mode": "auto"})
    stamps = pandas.date_range("2024-03-01", periods=60, freq="2ms", tz="UTC")
    for each in (
        frame.assign(time_ms=2 * np.arange(60)),
        frame.set_index(stamps),
        frame.assign(when=stamps.strftime("%Y-%m-%d %H:%M:%S.%f")),
        frame.set_index(pandas.Index(0.002 * np.arange(60), name="t")),
    ):
        assert_intact(load_dataset([each], selection))


def test_reading_a_table_does_not_import_pandas(tmp_path):
    (path := tmp_path / "log.csv").write_text(table())
    code = (
        "import sys; from pynmr.logs.load import Selection, load_dataset; "
        "load_dataset([sys.argv[1]], Selection((2,), (3,))); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "False\n"
