"""What the pages share: their templates' setting, and the kind of file that they are."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import jinja2

from pynmr.core.files import FileKind
from pynmr.report import wording

REPORT_FILE = FileKind("a pynmr report", b'<meta name="generator" content="pynmr ')


def render(template: str, command: str | Sequence[str], **context: Any) -> str:
    """`command` is a text that is shown as it is, or words that are quoted for a POSIX shell."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pynmr.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        quantity=wording.quantity, duration=wording.duration, number=wording.number
    )
    return environment.get_template(template).render(
        command=command if isinstance(command, str) else shlex.join(map(str, command)),
        version=metadata.version("pynmr-control"),
        **context,
    )
