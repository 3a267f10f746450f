import pytest

from pynmr.core.errors import InputError
from pynmr.stock.files import parameter_files, write_parameter_files
from pynmr.stock.flown import flown_pid
from tests.stock.firmware import flight


def files(stack, **gains):
    pid = flown_pid(flight(stack, samples=50))
    tuned = pid.with_gains({pid.roles[role]: gain for role, gain in gains.items()}, rounded=True)
    return parameter_files({"roll": tuned}, {"roll": pid, "yaw": None})


def lines(text):
    return [line for line in text.splitlines() if not line.startswith("#")]


def test_qgroundcontrol_gets_five_fields_a_line_and_no_exponent():
    new, old = files("px4", P=0.25, D=4.2e-5).items()
    assert (new[0], old[0]) == ("pid.params", "pid-restore.params")
    values = {"P": "0.25", "I": "0.2", "D": "0.000042", "FF": "0.02"}
    assert lines(new[1]) == [f"1\t1\tMC_ROLLRATE_{name}\t{x}\t9" for name, x in values.items()]
    assert [line.split("\t")[3] for line in lines(old[1])] == ["0.15", "0.2", "0.003", "0.02"]


def test_mission_planner_finds_two_fields_only_where_there_is_a_parameter():
    text = files("ardupilot", I=0.3)["pid.param"]
    pairs = dict(line.split(",") for line in text.splitlines() if "," in line)
    values = {"P": "0.135", "I": "0.3", "D": "0.0036", "FF": "0.03", "D_FF": "0.002"}
    assert pairs == {f"ATC_RAT_RLL_{name}": value for name, value in values.items()}


def test_betaflight_gets_a_constant_d_and_no_sliders_and_both_come_back():
    def script(p, d, d_min, sliders):
        names = "p_roll", "i_roll", "d_roll", "f_roll", "d_min_roll", "simplified_pids_mode"
        values = p, 80, d, 120, d_min, sliders
        return [*(f"set {name} = {x}" for name, x in zip(names, values, strict=True)), "save"]

    written = files("betaflight", P=52.2, D=33)
    assert lines(written["pid.txt"]) == script(52, 33, 0, "OFF")
    assert lines(written["pid-restore.txt"]) == script(45, 40, 30, "RPY")


def test_only_pynmrs_own_files_are_replaced_or_removed(tmp_path):
    (tmp_path / "pid.txt").write_text("set p_roll = 40")
    write_parameter_files(files("px4", P=0.2), tmp_path)
    write_parameter_files(files("px4", P=0.3), tmp_path)
    assert "\t0.3\t" in (tmp_path / "pid.params").read_text()
    with pytest.raises(InputError, match="nothing was written"):
        write_parameter_files(files("betaflight", P=50), tmp_path)
    assert write_parameter_files(parameter_files({}, {}), tmp_path) == ()
    assert {path.name for path in tmp_path.iterdir()} == {"pid.txt", "pid-restore.params"}
    assert (tmp_path / "pid.txt").read_text() == "set p_roll = 40"
