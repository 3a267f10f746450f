import shlex
from dataclasses import replace

import click
import numpy as np
import pytest
from click.testing import CliRunner

from pynmr.cli.log_options import flags, log_options
from pynmr.cli.main import main
from pynmr.core.dataset import Source
from pynmr.core.errors import InadequateData
from pynmr.core.verdict import Assessment, Finding
from pynmr.generation.context import fingerprint
from pynmr.logs.selection import Selection
from tests.controller import designs
from tests.logs.flights import fly
from tests.logs.writers import LATITUDE, px4_topics, write_ulog
from tests.verification.rig import THROTTLE

FLIGHT = fly(200, 40, ((2, 38),), gust=0.01)


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def suggested(result):
    return [shlex.split(line)[2:] for line in result.output.splitlines() if line[:5] == "Next:"]


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path


def test_a_flight_log_gets_a_verdict_per_axis_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    topics = px4_topics(FLIGHT)
    topics["vehicle_torque_setpoint"]["xyz"] = FLIGHT.u * [1, 0, 0]
    path = write_ulog(tmp_path / "Ann's flight; 2.ulg", topics, {"IMU_GYRO_RATEMAX": 200})
    result = run("inspect", path)
    assert result.exit_code == 0
    assert result.stdout.startswith("A controller can be learned from this log for roll.\n")
    assert "Flight 1: 102.00 to 138.00 s" in result.output
    assert result.output.count("Cannot support learning") == 2
    assert suggested(result) == [["tune", str(path), "-o", "tuned"]]
    assert list(tmp_path.iterdir()) == [path]
    assert str(LATITUDE)[:6] not in result.output

    topic = "vehicle_angular_velocity.* 200 Hz: xyz[0], xyz[1], xyz[2]"
    assert topic not in result.output
    assert topic in run("inspect", path, "--axis", "yaw", "--all-signals").output


@pytest.mark.parametrize(
    ("accepts", "flag", "commands"),
    [
        (lambda seconds: True, [], ["tune"]),
        (lambda seconds: True, ["--limit", -1, 1], ["learn"] * 3),  # not a flag of tune
        (lambda seconds: seconds < 25, [], ["learn"] * 3),
        (lambda seconds: False, [], []),
    ],
)
def test_a_window_is_suggested_only_if_the_whole_is_refused(
    tmp_path, monkeypatch, accepts, flag, commands
):
    def learn(dataset, progress):
        if not accepts(dataset.samples * dataset.dt):
            raise InadequateData("fit", "It fits nothing.", "Fly again.")
        return designs.rate_loop()

    monkeypatch.setattr("pynmr.cli.inspect.learn_dataset", learn)
    flight = replace(FLIGHT, setpoint=FLIGHT.setpoint * (FLIGHT.time[:, None] > 120))
    path = write_ulog(tmp_path / "a.ulg", px4_topics(flight), {"IMU_GYRO_RATEMAX": 200})
    found = suggested(run("inspect", path, *flag))
    assert [words[0] for words in found] == commands
    for words in found:
        assert ("--window" in words) != accepts(36)
        if "--window" in words:
            assert float(words[words.index("--window") + 1]) == pytest.approx(120, abs=1)


def test_a_controller_file_is_shown_with_its_log_and_warnings(tmp_path):
    warned = Assessment((Finding("fit", "warning", "It fits poorly."),))
    controller = replace(
        designs.rate_loop(), sources=(Source("old.ulg"),), assessment=warned, schedule=THROTTLE
    )
    controller.save(path := tmp_path / "saved")
    result = run("inspect", path, path)
    assert result.exit_code == 0
    assert "learned from old.ulg\n  Warning (fit): It fits poorly." in result.output
    assert "throttle from 0.1 to 0.9, where the plant's gain is 0.445 to 2.12" in result.output
    assert result.output.count(fingerprint(controller)) == 2

    table = write_table(tmp_path / "rig.csv", "a,b,c", FLIGHT.y[:50])
    assert "rig.csv is not a controller file" in run("inspect", path, table).stderr
    assert "--axis goes with a log" in run("inspect", path, "--axis", "roll").stderr
    path.write_text(path.read_text()[:500])
    assert "not valid JSON" in run("inspect", path).stderr


def test_a_record_of_a_millisecond_keeps_its_digits(tmp_path):
    path = write_table(tmp_path / "scope.csv", "time,a,b,c", 1e-5 * np.arange(91), FLIGHT.y[:91])
    assert "0.00000 to 0.00090 s" in run("inspect", path).output


def test_a_table_shows_its_gaps_and_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
    expected = "-u cmd -y rate --setpoint ref --limit -1 1 -o controller.json"
    assert suggested(result) == [["learn", str(path), *expected.split()]]
    assert run(*suggested(result)[0]).exit_code == 0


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
