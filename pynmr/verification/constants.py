"""Catching an altered constant whose effect is below rounding, which no run could show."""

import re

from pynmr.controller.controller import Controller
from pynmr.generation import render
from pynmr.verification.sources import Code
from pynmr.verification.toolchain import CodeFailure

_COMMENT_OR_NUMBER = re.compile(r"/\*.*?\*/|//[^\n]*|(\b\d+\.\d*(?:e[-+]?\d+)?)", re.DOTALL)


def check_constants(controller: Controller, code: Code) -> None:
    """Compare the source's constants with fresh ones, unless it has been restructured."""
    text = code.source.read_text(encoding="utf-8", errors="replace")
    found = _constants(text)
    fresh = _constants(render(controller, code.name, code.precision)[code.source.name])
    if len(found) != len(fresh):
        return
    for number, expected in zip(found, fresh, strict=True):
        if float(number[1]) != float(expected[1]):
            line = text.count("\n", 0, number.start()) + 1
            raise CodeFailure(
                f"No step differed, but line {line} has {number[1]} where pynmr wrote "
                f"{expected[1]}. Generate the code again."
            )


def _constants(text: str) -> list[re.Match[str]]:
    return [match for match in _COMMENT_OR_NUMBER.finditer(text) if match[1]]
