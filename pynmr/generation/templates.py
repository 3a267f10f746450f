"""The Jinja environment, and the only ways in which numbers and users' text enter C."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import numpy as np

_LINE_WIDTH = 99
_LONGEST_INLINE = 48
_LONGEST_LABEL = 60
_LONGEST_PARAGRAPH = 600


def fill(template: str, **context: Any) -> str:
    """Render a template of codegen/. An undefined name is an error."""
    return _environment().get_template(template).render(**context)


def literal(value: float, precision: str = "float32") -> str:
    """The shortest C constant that gives back exactly this value in `precision`."""
    number = np.dtype(precision).type(value + 0.0)
    if number == 0 or 1e-4 <= abs(number) < 1e9:
        digits = np.format_float_positional(number, trim="0")
    else:
        digits = np.format_float_scientific(number, trim="0")
    # A plain double constant would lose its digits under -fsingle-precision-constant.
    return f"{digits}f" if precision == "float32" else f"(double){digits}L"


def initialiser(values: Any, precision: str, indent: str = "") -> str:
    """Nested braces around the literals of an array, in lines that fit."""
    inner = indent + "    "
    if np.ndim(values) > 1:
        lines = [initialiser(row, precision, inner) for row in values]
    else:
        lines = [", ".join(literal(value, precision) for value in values)]
        if len(lines[0]) <= _LONGEST_INLINE:
            return f"{{{lines[0]}}}"
        lines = [
            line.rstrip(",")
            for line in textwrap.wrap(lines[0], _LINE_WIDTH - len(inner), break_on_hyphens=False)
        ]
    if len(lines) == 1 and np.ndim(values) > 1 and "\n" not in lines[0]:
        return f"{{{lines[0]}}}"
    return "{\n" + "".join(f"{inner}{line},\n" for line in lines) + indent + "}"


def comment(text: str, longest: int = _LONGEST_LABEL) -> str:
    """`text` as one short line of ASCII that can neither end a C comment nor extend it."""
    plain = unicodedata.normalize("NFKD", text.replace("°", "deg").replace("µ", "u"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"[^A-Za-z0-9 _.,:()\[\]/^%+=-]", "_", plain)
    return re.sub(r"/+", "/", plain)[:longest].strip(" /")


def paragraph(text: str) -> str:
    """As `comment`, for sentences, which go on over further lines of a block comment."""
    plain = comment(text.replace("'", "").replace(";", ","), _LONGEST_PARAGRAPH)
    return "\n *   ".join(textwrap.wrap(plain, _LINE_WIDTH - 5))


@cache
def _environment() -> jinja2.Environment:
    folder = resources.files("pynmr.codegen")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        literal=literal, initialiser=initialiser, comment=comment, paragraph=paragraph
    )
    return environment
