"""A rehearsal flies the parameter files that `pynmr tune` writes."""

import pytest

from pynmr.core.errors import InputError
from pynmr.rehearsal.parameters import parse_setting, read_parameters
from pynmr.stock.files import parameter_files
from pynmr.stock.pid import StockPid, Term


@pytest.mark.parametrize("stack", ["ardupilot", "betaflight", "px4"])
def test_each_stacks_files_are_read_back(tmp_path, stack):
    terms = Term("P", "ROLL_P", 45, (0, 250)), Term("D", "roll_d", 0, (0, 1))
    flown = StockPid(stack, "roll", 0.001, terms)
    tuned, read = flown.with_gains({"roll_d": 0.00004}), []
    for name, text in parameter_files({"roll": tuned}, {"roll": flown}).items():
        (tmp_path / name).write_text(text, newline="\r\n")
        read.append(read_parameters(tmp_path / name))
    assert read == [{"ROLL_P": "45", "roll_d": "0.00004"}, {"ROLL_P": "45", "roll_d": "0"}]


@pytest.mark.parametrize("line", ["profile 1", "set p_roll = 4 5", "A,1; B,2", "\0"])
def test_a_line_that_would_be_left_out_is_refused(tmp_path, line):
    (tmp_path / "pid.txt").write_text(f"# mine\nset p_roll = 45\n{line}\n")
    with pytest.raises(InputError, match="Line 3"):
        read_parameters(tmp_path / "pid.txt")


def test_a_missing_file_is_explained(tmp_path):
    with pytest.raises(InputError, match="Check --pid"):
        read_parameters(tmp_path / "pid.txt")


@pytest.mark.parametrize("value", ["-1.5e-3", "1/4", "OFF", "0,50,50"])
def test_a_setting_keeps_its_value_as_typed(value):
    assert parse_setting(f"name = {value}") == ("name", value)
