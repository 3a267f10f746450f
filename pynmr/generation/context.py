"""What the templates need to know about a controller."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.controller.realisation import Precision, realise
from pynmr.controller.storage import encode
from pynmr.generation.self_test import self_test

# Each product that is written out costs about 12 bytes of flash, against 4 in a table.
MOST_UNROLLED_PRODUCTS = 64


def fingerprint(controller: Controller) -> str:
    """Identifies the controller in the code generated from it, whatever its file's layout."""
    content = encode(controller)
    del content["assessment"], content["sources"]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def template_context(controller: Controller, name: str, precision: Precision) -> dict[str, Any]:
    realisation = realise(controller, precision)
    drives = {"b": realisation.signal_drive, "bv": realisation.command_drive}
    used = {key: np.argwhere(drive.any(axis=0)).tolist() for key, drive in drives.items()}
    unrolled = sum(map(len, used.values())) <= MOST_UNROLLED_PRODUCTS
    products = {key: pairs if unrolled else None for key, pairs in used.items()}
    gains_at_rest = (realisation.error_gain, realisation.level_gain, realisation.trim_gain)
    multiplications = len(controller.commands) * (
        sum(len(used[key]) if unrolled else drive[0].size for key, drive in drives.items())
        + sum(len(each.coefficients) for each in realisation.sections if each.pole)
        + sum(gain.shape[1] for gain in gains_at_rest if gain.any())
        + bool(realisation.leak)
        + bool(realisation.schedule)
    ) + bool(realisation.schedule) * (1 + 2 * len(controller.measurements))
    return {
        "name": name,
        "NAME": name.upper(),
        "precision": precision,
        "real": "float" if precision == "float32" else "double",
        "controller": controller,
        "fingerprint": fingerprint(controller),
        "form": realisation,
        "order": controller.law.filter.order,
        "products": products,
        "multiplications": multiplications,
        "word": "uint32_t" if precision == "float32" else "uint64_t",
        "self_test": self_test(controller, precision),
    }
