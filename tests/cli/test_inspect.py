import shlex

import click
import numpy as np
import pytest
from click.testing import CliRunner

from pynmr.cli.log_options import flags, log_options
from pynmr.cli.main import main
from pynmr.logs.selection import Selection
from tests.logs.flights import fly
from tests.logs.writers import LATITUDE, px4_topics, write_ulog

FLIGHT = fly(200, 40, ((2, 38),), gust=0.01)


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def suggested(result):
    return [shlex.split(line)[1:] for line in result.output.splitlines() if "pynmr learn" in line]


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path


def test_a_flight_log_gets_a_verdict_per_axis_and_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    topics = px4_topics(FLIGHT)
    topics["vehicle_torque_setpoint"]["xyz"] = FLIGHT.u * [1, 0, 0]
    path = write_ulog(tmp_path / "Ann's flight; 2.ulg", topics, {"IMU_GYRO_RATEMAX": 200})
    result = run("inspect", path)
    assert result.exit_code == 0
    assert "vehicle_angular_velocity.* 200 Hz: xyz[0], xyz[1], xyz[2]" in result.output
    assert "Flight 1: 102.00 to 138.00 s" in result.output
    assert result.output.count("Cannot support learning") == 2
    (words,) = suggested(result)
    assert words == ["learn", str(path), "--axis", "roll", "-o", "roll.json"]
    assert list(tmp_path.iterdir()) == [path]

    assert run(*words).exit_code == 0
    saved = (tmp_path / "roll.json").read_text()
    assert "vehicle_torque_setpoint.xyz[0]" in saved
    assert str(LATITUDE)[:6] not in saved + result.output


def test_a_table_shows_its_gaps_and_where_it_is_lively(tmp_path):
    flight, kept = fly(200, 40, ((15, 38),), gust=0.01), np.r_[:1000, 1100:8000]
    columns = (
        each[kept] for each in (flight.time, flight.u[:, 0], flight.y[:, 0], flight.setpoint[:, 0])
    )
    path = write_table(tmp_path / "rig.csv", "time,cmd,rate (rad/s),ref", *columns)
    result = run("inspect", path, "--limit", -1, 1)
    text = " ".join(result.output.split())
    assert (
        "7,900 samples at 200 Hz, 100.00 to 140.00 s, 1 gap (105.00 to 105.50 s)"
        in text.replace("139.99", "140.00")
    )
    assert "3: rate (rad/s)" in text
    assert "a guess" in text
    start, _, end = text.partition("Best windows: ")[2].split()[:3]
    assert (float(start), float(end)) == pytest.approx((115, 138), abs=0.8)
    expected = "-u cmd -y rate --setpoint ref --limit -1 1 -o controller.json"
    assert suggested(result) == [["learn", str(path), *expected.split()]]


def test_without_roles_or_time_it_says_what_to_give(tmp_path):
    path = write_table(tmp_path / "rig.csv", "a,b,c", FLIGHT.y[:50])
    result = run("inspect", path)
    assert result.exit_code == 0
    assert "--dt" in result.output
    assert "COMMAND" in suggested(result)[0]


def test_names_survive_a_terminal_that_cannot_encode_them(tmp_path):
    path = tmp_path / "試.csv"
    path.write_text("time,δ,θ\n" + "".join(f"{k / 100},0,{k % 7}\n" for k in range(300)), "utf-8")
    result = CliRunner(charset="cp1252").invoke(main, ["inspect", str(path)])
    assert result.exit_code == 0
    assert "Cannot support learning: ? is constant" in result.stdout


def test_bad_input_exits_with_2(tmp_path):
    path = write_table(tmp_path / "rig.csv", "time,a,b", FLIGHT.time[:50], FLIGHT.y[:50, :2])
    assert run("inspect", tmp_path / "absent.csv").exit_code == 2
    assert run("inspect", path, "-u", "a", "-y", "c").exit_code == 2
    assert run("inspect", path, "--window", 2, 1).exit_code == 2


def test_every_flag_is_printed_as_it_is_parsed():
    selection = Selection(
        ("-u", "2"), ("pitch rate",), ("r",), "yaw", "px4", ((-3.5, 1e-3), (4.0, 1234.56789)),
        (2, 3), 0.004, 400.0, "smooth", ((-2.0, -1.0), (0.0, 1.0)), "t", "ms", "comma",
    )  # fmt: skip
    parse = click.command()(log_options(lambda logs, selection: selection))
    assert parse.main(["log.csv", *flags(selection)], standalone_mode=False) == selection
