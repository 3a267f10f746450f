"""Learn an optimal output-feedback controller from a log and emit verified C for it."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pynmr.api import learn, learn_log, tune
    from pynmr.controller.controller import Controller
    from pynmr.controller.reference import Reference, Status
    from pynmr.core.errors import InputError, PynmrError
    from pynmr.core.verdict import Assessment, Refusal
    from pynmr.firmware.adapters import generate_firmware
    from pynmr.generation import generate
    from pynmr.pipeline.tuning import Tuning
    from pynmr.verification import Verification, verify

__all__ = [
    "Assessment",
    "Controller",
    "InputError",
    "PynmrError",
    "Reference",
    "Refusal",
    "Status",
    "Tuning",
    "Verification",
    "generate",
    "generate_firmware",
    "learn",
    "learn_log",
    "tune",
    "verify",
]

# Each name is imported on first use, so that a command loads only the stages it runs.
_HOMES = {
    "Assessment": "core.verdict",
    "Controller": "controller.controller",
    "InputError": "core.errors",
    "PynmrError": "core.errors",
    "Reference": "controller.reference",
    "Refusal": "core.verdict",
    "Status": "controller.reference",
    "Tuning": "pipeline.tuning",
    "Verification": "verification",
    "generate": "generation",
    "generate_firmware": "firmware.adapters",
    "learn": "api",
    "learn_log": "api",
    "tune": "api",
    "verify": "verification",
}


def __getattr__(name: str) -> Any:
    if name in ("paper", "report"):
        return importlib.import_module(f"pynmr.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'pynmr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pynmr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
