"""Files that a release wrote. Never edit them or these figures: add a file for each new version."""

import json
from pathlib import Path

import numpy as np

from pynmr import Controller, generate, verify
from pynmr.generation.context import fingerprint

VERSION_1 = Path(__file__).parent / "released" / "version_1.json"
# The commands at four steps, from the law's definition in docs/file-format.md.
COMMANDS = {
    0: [0.1348888179, 0.0776675644],
    1: [0.2120762679, 0.1016598096],
    20: [-0.5288866526, 0.0168699686],
    199: [0.6422990503, -0.2318864928],
}


def within_keys_of(old, new):
    """`new` without the keys that a later release may have added."""
    if isinstance(old, dict):
        return {key: within_keys_of(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [within_keys_of(*both) for both in zip(old, new, strict=True)]
    return new


def test_version_1_loses_nothing_when_it_is_opened_and_saved(tmp_path):
    Controller.load(VERSION_1).save(tmp_path / "again.json")
    old, new = (json.loads(path.read_bytes()) for path in (VERSION_1, tmp_path / "again.json"))
    del old["version"]
    assert within_keys_of(old, new) == old


def test_version_1_gives_the_same_commands():
    controller = Controller.load(VERSION_1)
    reference, commands = controller.reference(), []
    for k in range(200):
        setpoint = controller.measurement_scale * np.sin([0.11 * k, 0.07 * k]) / 50
        y = controller.measurement_scale * np.cos([0.13 * k, 0.29 * k]) / 50
        applied = controller.command_scale * np.sin([0.17 * k, 0.05 * k]) / 50
        commands.append(reference.step(controller.level + setpoint, controller.level + y))
        reference.applied(controller.trim + applied)
    np.testing.assert_allclose([commands[k] for k in COMMANDS], list(COMMANDS.values()), atol=1e-8)


def test_version_1_gives_verified_c_under_the_fingerprint_that_old_headers_carry(tmp_path):
    controller = Controller.load(VERSION_1)
    generate(controller, tmp_path)
    assert verify(controller, tmp_path).passed
    assert fingerprint(controller) == "7f00ba64f2e71c2f"
