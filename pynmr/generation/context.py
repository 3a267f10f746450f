"""What the templates need to know about a controller."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.controller.realisation import Precision, Realisation, realise
from pynmr.controller.reference import Reference
from pynmr.controller.storage import encode

# Each product that is written out costs about 12 bytes of flash, against 4 in a table.
MOST_UNROLLED_PRODUCTS = 64
SELF_TEST_TOLERANCE = 1e-4  # of the largest command in the test


def fingerprint(controller: Controller) -> str:
    """Identifies the controller in the code generated from it, whatever its file's layout."""
    content = encode(controller)
    del content["assessment"], content["sources"]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def template_context(controller: Controller, name: str, precision: Precision) -> dict[str, Any]:
    realisation = realise(controller, precision)
    commands, order, signals = realisation.drive.shape
    used = realisation.drive.any(axis=0)
    products = int(used.sum())
    unrolled = products <= MOST_UNROLLED_PRODUCTS
    gains_at_rest = (realisation.error_gain, realisation.level_gain, realisation.trim_gain)
    multiplications = commands * (
        (products if unrolled else order * signals)
        + sum(len(each.coefficients) for each in realisation.sections if each.pole)
        + sum(gain.shape[1] for gain in gains_at_rest if gain.any())
        + bool(realisation.leak)
    )
    return {
        "name": name,
        "NAME": name.upper(),
        "precision": precision,
        "real": "float" if precision == "float32" else "double",
        "controller": controller,
        "fingerprint": fingerprint(controller),
        "form": realisation,
        "order": order,
        "signals": signals,
        "products": np.argwhere(used).tolist() if unrolled else None,
        "multiplications": multiplications,
        "word": "uint32_t" if precision == "float32" else "uint64_t",
        "self_test": _self_test(controller, realisation),
    }


def _self_test(controller: Controller, realisation: Realisation) -> dict[str, Any]:
    """Inputs that pass through every state, and the commands that the reference gives for them."""
    steps, outputs = 8 + realisation.drive.shape[1], len(controller.level)
    pattern = (np.arange(steps * 2 * outputs) ** 2 * 7 % 31 - 15.5).reshape(steps, 2, outputs) / 512
    inputs = controller.level + pattern * controller.measurement_scale
    reference = Reference(realisation)
    commands = np.array([reference.step(setpoint, y) for setpoint, y in inputs], dtype=float)
    size = np.maximum(np.abs(commands).max(axis=0), controller.command_scale / 512)
    return {
        "setpoint": inputs[:, 0],
        "y": inputs[:, 1],
        "u": commands,
        "tolerance": SELF_TEST_TOLERANCE * size,
    }
