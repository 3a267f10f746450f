"""Copy this into your firmware's pytest suite, and set the three constants.

It fails when the C in your tree no longer matches the controller that it was generated from:
after a hand edit, a bad merge, or learning again without generating again.
"""

from pathlib import Path

import pytest

import pynmr

FOLDER = Path(__file__).parent / "generated"  # holds NAME.json, NAME.h and NAME.c
NAMES = ["roll", "pitch", "yaw"]
TARGET = "host"  # or "cortex-m4f" and so on, with the extra "targets"


@pytest.mark.parametrize("name", NAMES)
def test_c_matches_its_controller(name):
    controller = pynmr.Controller.load(FOLDER / f"{name}.json")
    result = pynmr.verify(controller, FOLDER, name=name, target=TARGET)
    assert result.passed, str(result)
