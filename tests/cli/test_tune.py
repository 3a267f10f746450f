import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import pynmr
from benchmarks.multirotor.crafts import CRAFTS
from benchmarks.multirotor.recording import record
from pynmr.cli import tune
from pynmr.cli.main import main
from pynmr.core.dataset import AXES
from pynmr.core.errors import InadequateData
from pynmr.logs.load import load_axes

OLD_CONTROLLER = '{"format": "pynmr-controller"}'


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    return record(CRAFTS["lifter"], tmp_path_factory.mktemp("log") / "a.ulg", seed=2, seconds=30)


@pytest.fixture(autouse=True)
def folder(flight, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flight.ulg").write_bytes(flight.read_bytes())


@pytest.fixture
def roll_alone(monkeypatch):
    lacking = dict.fromkeys(AXES[1:], InadequateData("signals", "Not logged.", "Log it."))
    monkeypatch.setattr("pynmr.api.load_axes", lambda *given: load_axes(*given) | lacking)


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def test_one_command_writes_three_verified_controllers_the_adapter_gains_and_report():
    result = run("tune flight.ulg -o out --firmware px4 --json")
    said = json.loads(result.stdout)
    assert (result.exit_code, said["recommendation"], said["verified"]) == (0, "learned", True)
    written = {path for path in Path("out").rglob("*") if path.is_file()}
    assert {Path(name) for name in said["files"]} == written
    wanted = {"report.html", "pid.params", "pid-restore.params", "PynmrRateControl.cpp"}
    assert wanted < {path.name for path in written}
    for axis in AXES:
        saved = pynmr.Controller.load(f"out/{axis}.json")
        assert (saved.axis, saved.dt) == (axis, pytest.approx(0.004))
        assert saved.attitude_gain == CRAFTS["lifter"].parameters[f"MC_{axis.upper()}_P"]
        assert saved.schedule.gain(0.8) > 1.1 or axis == "yaw"


@pytest.mark.usefixtures("roll_alone")
def test_a_refused_axis_stops_no_other_and_its_older_file_is_called_stale():
    Path("out").mkdir()
    Path("out/yaw.json").write_text(OLD_CONTROLLER)
    result = run("tune flight.ulg -o out")
    assert result.exit_code == 0
    assert "Not logged." in result.stdout
    assert "yaw.json is stale" in result.stderr
    assert Path("out/yaw.json").read_text() == OLD_CONTROLLER
    assert not Path("out/pitch.json").exists()
    gains = Path("out/pid.params").read_text()
    assert "MC_ROLLRATE_P" in gains and "MC_PITCH" not in gains

    assert run("learn flight.ulg --axis roll -o roll.json").exit_code == 0
    assert Path("roll.json").read_text() == Path("out/roll.json").read_text()


@pytest.mark.usefixtures("roll_alone")
def test_without_a_compiler_the_gains_are_written_and_the_c_is_called_unverified(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    result = run("tune flight.ulg -o out --json")
    assert (result.exit_code, json.loads(result.stdout)["verified"]) == (0, None)
    assert "the C is not verified" in result.stderr
    assert Path("out/pid.params").exists()


def test_the_status_is_3_and_only_the_report_is_written_if_every_axis_is_refused():
    result = run("tune flight.ulg -o out --window 12 12.9 --json")
    assert (result.exit_code, json.loads(result.stdout)["recommendation"]) == (3, "fly again")
    assert [path.name for path in Path("out").iterdir()] == ["report.html"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tune flight.ulg -o out --firmware betaflight", "Give --firmware px4"),
        ("tune flight.ulg -o out --attitude-gain -1", "attitude"),
        ("tune flight.ulg -o flight.ulg", "flight.ulg"),
        ("learn flight.ulg -o out --axis roll --axis pitch", "pynmr tune"),
    ],
)
def test_bad_usage_writes_nothing(line, message):
    result = run(line)
    assert result.exit_code == 2
    assert message in result.stderr
    assert [path.name for path in Path().iterdir()] == ["flight.ulg"]


def test_someone_elses_file_is_not_replaced():
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    assert run("tune flight.ulg -o out").exit_code == 2
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        "report.html": "mine"
    }


def test_running_out_of_memory_is_not_taken_for_c_that_differs(monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(tune, "tune_selection", exhaust)
    result = run("tune flight.ulg -o out")
    assert result.exit_code == 2
    assert "not enough memory" in result.stderr
