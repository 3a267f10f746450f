"""What `pynmr generate --firmware` writes, and what it refuses."""

from dataclasses import replace

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr import InputError
from pynmr.cli.main import main
from pynmr.core.dataset import Channel
from pynmr.firmware.adapters import generate_firmware, render_firmware
from tests.controller.designs import random_controller
from tests.firmware.rig import AXES, FACTS, designed

both = pytest.mark.parametrize("firmware", FACTS)


def refusal(controllers, folder, firmware, **options):
    with pytest.raises(InputError) as caught:
        generate_firmware(controllers, folder / "out", firmware, **options)
    assert not (folder / "out").exists()
    return str(caught.value)


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@both
def test_the_command_writes_controllers_that_verify(tmp_path, firmware):
    files = [tmp_path / f"flight{index}.json" for index in range(3)]
    for axis, file in zip(AXES, files, strict=True):
        designed(firmware, axis).save(file)
    assert run("generate", *files, "--firmware", firmware, "-o", tmp_path / "out").exit_code == 0
    assert "## First flight" in (tmp_path / "out" / "PYNMR.md").read_text()
    assert run("verify", files[1], tmp_path / "out").exit_code == 0


def test_the_command_takes_ardupilots_loop_rate(tmp_path):
    designed("ardupilot", "roll", hz=800).save(tmp_path / "roll.json")
    command = "generate", tmp_path / "roll.json", "--firmware", "ardupilot", "-o", tmp_path / "out"
    refused = run(*command)
    assert refused.exit_code == 2
    assert "--rate 400, or give --loop-rate 800" in refused.output
    assert run(*command, "--loop-rate", 800).exit_code == 0


@both
def test_the_order_of_the_controllers_changes_nothing(tmp_path, firmware):
    controllers = [designed(firmware, axis) for axis in AXES]
    first = {path: path.read_text() for path in generate_firmware(controllers, tmp_path, firmware)}
    again = generate_firmware(controllers[::-1], tmp_path, firmware)
    assert {path: path.read_text() for path in again} == first


def test_a_users_makefile_is_left_alone(tmp_path):
    (tmp_path / "Makefile").write_text("all:\n")
    with pytest.raises(InputError, match="Makefile"):
        generate_firmware([designed("crazyflie", "roll")], tmp_path, "crazyflie")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["all:\n"]


@both
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"stack": None}, "which flight stack"),
        ({"axis": None}, "which flight stack and axis"),
        ({"stack": "inav"}, "learned on inav"),
        ({"measurements": (Channel("p"),)}, "unknown unit"),
        ({"measurements": (Channel("p", "deg"),)}, "is in deg,"),
        ({"commands": (Channel("u"),)}, "unknown unit"),
        ({"commands": (Channel("u", "N m"),)}, "is in N m"),
        ({"limits": None}, "--limit"),
        ({"limits": ((-40000, 1),)}, "--limit"),
        ({"axis": "pitch"}, "belongs to roll"),
    ],
)
def test_unknown_or_foreign_conventions_are_refused(tmp_path, firmware, change, cause):
    assert cause in refusal([replace(designed(firmware, "roll"), **change)], tmp_path, firmware)


@both
@pytest.mark.parametrize("axis", AXES)
def test_a_log_with_a_flipped_sign_is_refused(tmp_path, firmware, axis):
    flipped = designed(firmware, axis, gyro="rate", sign=-1)
    assert f"{axis} controller has the wrong sign" in refusal([flipped], tmp_path, firmware)


@pytest.mark.parametrize(
    ("firmware", "rates", "loop_rate", "cause"),
    [
        ("ardupilot", [500], None, "runs at 400 Hz"),
        ("ardupilot", [402], None, "runs at 400 Hz"),
        ("ardupilot", [400], 800, "runs at 800 Hz"),
        ("ardupilot", [400], float("nan"), "cannot run at nan Hz"),
        ("ardupilot", [4000], 4000, "cannot run at 4000 Hz"),
        ("crazyflie", [100], None, "--rate 500."),
        ("crazyflie", [400], 400, "cannot run at 400 Hz"),
        ("crazyflie", [500, 1000], None, "roll 500 Hz, pitch 1000 Hz"),
    ],
)
def test_another_period_is_refused(tmp_path, firmware, rates, loop_rate, cause):
    controllers = [designed(firmware, AXES[index], hz=hz) for index, hz in enumerate(rates)]
    assert cause in refusal(controllers, tmp_path, firmware, loop_rate=loop_rate)


def test_a_set_that_is_not_one_rate_loop_an_axis_is_refused(tmp_path):
    roll = designed("ardupilot", "roll")
    coupled = random_controller(0, 2, 2, [0.5], axis="roll", stack="ardupilot")
    assert "at least one" in refusal([], tmp_path, "ardupilot")
    assert "Two controllers are for roll" in refusal([roll, roll], tmp_path, "ardupilot")
    assert "several commands" in refusal([coupled], tmp_path, "ardupilot")
    assert "Use ardupilot or " in refusal([roll], tmp_path, "inav")


@settings(max_examples=25, deadline=None)
@given(st.lists(st.sampled_from(["*/", "/*", "\n#error", "\\\n", "??/", "{{", "é", "x"])))
def test_a_signals_name_stays_inside_its_comment(pieces):
    def adapter(name):
        roll = replace(designed("crazyflie", "roll"), commands=(Channel(name, "counts"),))
        text = render_firmware([roll], "crazyflie")["pynmr_rate.c"]
        assert text.isascii()
        return [text.count(token) for token in ("/*", "*/", "\n", "\\", "??")]

    assert adapter("".join(pieces)) == adapter("u")
