"""The manoeuvres tell a good controller from one with each fault that they look for."""

import math
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from pynmr.cli.rehearse import command
from pynmr.rehearsal.flights import Rehearsal, Result
from pynmr.rehearsal.manoeuvres import MANOEUVRES
from tests.rehearsal.stand_in import StandIn

NAMED = {manoeuvre.name: manoeuvre for manoeuvre in MANOEUVRES}


class WindsUp(StandIn):
    def step(self):
        if self.gain > 1 and self.vehicle.on_ground:
            self.integrals[0] += 0.05 * self.period
        super().step()


class Weaker(StandIn):
    boost = 0.7


class Unstable(StandIn):
    boost = -1.0


class ForgetsTrim(StandIn):
    def engage(self, pynmr):
        if pynmr != (self.gain > 1):
            self.integrals = [0.0] * 3
        super().engage(pynmr)


class FallsBack(StandIn):
    def fallback(self):
        return "oscillation"


def compare(driver, name):
    (result,) = Rehearsal(driver, Path(), driver.airframe).compare([NAMED[name]], [False], [0])
    return result


@pytest.mark.parametrize("name", NAMED)
def test_a_tighter_controller_passes(name):
    result = compare(StandIn, name)
    assert result.verdict == "pass" and math.isfinite(result.pid)


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        (WindsUp, "lift-off"),
        (WindsUp, "lift-off-leaning"),
        (WindsUp, "touchdown"),
        (Weaker, "knock"),
        (Weaker, "weak-motor"),
        (Weaker, "turbulence"),
        (Unstable, "reversals"),
        (ForgetsTrim, "hand-back"),
        (FallsBack, "knock"),
    ],
)
def test_each_fault_fails_its_manoeuvre(driver, name):
    assert compare(driver, name).verdict == "FAIL"


def test_two_crashes_are_not_a_pass():
    assert Result(NAMED["knock"], False, 0, math.inf, math.inf, math.inf, None).verdict == "void"


@pytest.fixture
def rehearse(monkeypatch):
    def invoke(driver, *arguments):
        monkeypatch.setitem(sys.modules, "pynmr.rehearsal.px4", SimpleNamespace(SIMULATOR=driver))
        return CliRunner().invoke(command, ["sim", "--firmware", "px4", *map(str, arguments)])

    return invoke


@pytest.mark.parametrize(("driver", "status", "word"), [(StandIn, 0, "pass"), (Weaker, 1, "FAIL")])
def test_the_command_prints_each_verdict(rehearse, driver, status, word):
    done = rehearse(driver, "--only", "knock", "--gains", "stiff")
    assert done.exit_code == status
    assert done.output.splitlines()[1].split()[:2] == ["knock", "stiff"]
    assert done.output.splitlines()[1].endswith(word)


def test_a_recording_replaces_no_earlier_log(rehearse, tmp_path):
    (tmp_path / "learning-pid.txt").write_text("mine")
    assert rehearse(StandIn, "--record", "pid", "-o", tmp_path, "--set", "A=1").exit_code == 0
    assert (tmp_path / "learning-pid.txt").read_text() == "mine"
    assert "{'A': '1'}" in (tmp_path / "learning-pid.2.txt").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "A=1\nreboot"], "NAME=VALUE"),
        (["--set", "A"], "NAME=VALUE"),
        (["--only", "loop"], "no manoeuvre 'loop'"),
        (["--record", "pid"], "needs -o"),
    ],
)
def test_bad_arguments_are_explained(rehearse, arguments, message):
    assert message in str(rehearse(StandIn, *arguments).exception)
