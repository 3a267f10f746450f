"""What the first release wrote, from simulated logs. Never edit the files in version_1/.

NAME.json is from `pynmr learn`, NAME.h and NAME.c from `pynmr generate`, and commands.json holds
what `commands` below returned under that release.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from pynmr import Controller, generate
from pynmr.cli.main import main

FOLDER = Path(__file__).parent / "version_1"
PRECISIONS = {
    "motor": "float32",  # a chain, with integral action, limits and an operating point
    "f16": "float64",  # a chain, without integral action
    "roll": "float32",  # all-pass sections, with integral action, a delay and a warning
    "lateral": "float64",  # all-pass sections, two commands and two measurements
    "spring": "float32",  # all-pass sections, two measurements, without integral action
}
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
pytestmark = pytest.mark.parametrize("name", PRECISIONS)


def commands(controller, precision):
    """Every twentieth command of a run that engages, tracks, holds and is overridden."""
    reference, given = controller.reference(precision), []

    def signals(k):
        def wave(centre, scale, period):  # a sawtooth has the same digits on every machine
            return centre + scale * ((k + 5 * np.arange(len(scale))) % period / period - 0.5) / 8

        measurement = controller.level, controller.measurement_scale
        u = wave(controller.trim, controller.command_scale, 17)
        return wave(*measurement, 23), wave(*measurement, 13), u

    reference.engage(*signals(0))
    for k in range(120):
        setpoint, y, u = signals(k)
        reference.hold(50 <= k < 90)
        if k % 20 == 5:
            reference.track(setpoint, y, u)
        else:
            given.append(reference.step(setpoint, y).tolist())
            reference.applied(u)
    return given[::-20]


def within_keys_of(old, new):
    """`new` without the keys that a later release has added."""
    if isinstance(old, dict):
        return {key: within_keys_of(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [within_keys_of(*both) for both in zip(old, new, strict=True)]
    return new


def load(name):
    return Controller.load(FOLDER / f"{name}.json")


def test_the_file_opens_whole(name, tmp_path):
    load(name).save(tmp_path / f"{name}.json")
    old, new = (json.loads((each / f"{name}.json").read_bytes()) for each in (FOLDER, tmp_path))
    del old["version"]
    assert within_keys_of(old, new) == old


def test_the_commands_are_the_same_even_after_saving_again(name, tmp_path):
    released = json.loads((FOLDER / "commands.json").read_bytes())[name]
    load(name).save(tmp_path / "again.json")
    for controller in (load(name), Controller.load(tmp_path / "again.json")):
        assert {each: commands(controller, each) for each in released} == released


def test_the_old_c_passes_verify(name):
    result = CliRunner().invoke(main, ["verify", str(FOLDER / f"{name}.json"), str(FOLDER)])
    assert result.exit_code == 0, result.output
    assert f"Verified: {name}.c ({PRECISIONS[name]}" in result.output
    assert "Identical bits" in result.output


def test_new_c_has_the_old_fingerprint_constants_interface_and_behaviour(name, tmp_path):
    generate(load(name), tmp_path, name=name, precision=PRECISIONS[name])

    def found(pattern, suffix, comments=False):
        texts = ((each / f"{name}{suffix}").read_text("utf-8") for each in (FOLDER, tmp_path))
        return [re.findall(pattern, text if comments else COMMENT.sub("", text)) for text in texts]

    old, new = found(r"from controller (\w+)", ".h", comments=True)
    assert len(old) == 1
    assert new == old
    old, new = found(r"\b\d+\.\d*(?:e[-+]?\d+)?", ".c")
    assert len(old) > 40
    assert sorted(new) == sorted(old)
    old, new = found(rf"#define .*\S|{name.upper()}_\w+ = \d+|\w+ {name}_\w+\([^)]*\);", ".h")
    assert len(old) > 10
    assert set(new) >= set(old)
    words = ["verify", str(FOLDER / f"{name}.json"), str(tmp_path)]
    assert CliRunner().invoke(main, words).exit_code == 0
