"""Marks by which installed text is known again, and known to be unchanged, without any record."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.firmware.target import Edit

_C_LIKE = {".c", ".h", ".cpp", ".hpp"}
_BEGIN, _END, _SEAL = "pynmr install: begin", "pynmr install: end", "pynmr install: whole file"
_BLOCK = re.compile(
    rf"^.*{_BEGIN}.*\n(?P<text>(?:.*\n)*?).*{_END} (?P<checksum>\w+).*\n", re.MULTILINE
)
_SEALED = re.compile(rf"(?P<text>(?:.*\n)*).*{_SEAL} (?P<checksum>\w+).*\n")


def seal(path: Path, text: str) -> str:
    """A file's text, ending in a line with its checksum."""
    return text + _comment(path, f"{_SEAL} {_checksum(text)}")


def is_sealed(text: str) -> bool:
    """Whether this is an installed file that nobody has changed."""
    found = _SEALED.fullmatch(text)
    return found is not None and _intact(found)


def insert(path: Path, text: str, edits: list[Edit]) -> str:
    """`text` with the lines of each edit between marks. Anchors see only the original."""
    newline = "\r\n" if "\r\n" in text else "\n"
    plain = text.replace("\r\n", "\n")
    lines = re.findall(r".*\n|.+", text)
    places = [(_line_of(path, plain, edit), edit.text) for edit in edits]
    for place, words in sorted(places, key=lambda each: each[0])[::-1]:
        if words:
            added = words.rstrip("\n") + "\n"
            block = _comment(path, _BEGIN) + added + _comment(path, f"{_END} {_checksum(added)}")
            lines.insert(place, block.replace("\n", newline))
    return "".join(lines)


def strip(path: Path, text: str) -> str:
    """`text` without what `insert` added."""
    original = _BLOCK.sub(lambda block: "" if _intact(block) else block[0], text)
    if _BEGIN in original or _END in original:
        raise InputError(
            f"The lines that pynmr added to {path} have been edited, so nothing was changed. "
            f'Remove them by hand, from "{_BEGIN}" to "{_END}".'
        )
    return original


def _line_of(path: Path, text: str, edit: Edit) -> int:
    """The number of lines that come before the edit."""
    found = list(re.finditer(edit.anchor, text, re.MULTILINE))
    if len(found) == 1:
        end = text.find("\n", found[0].end() - 1)
        if edit.before:
            return text.count("\n", 0, found[0].start())
        if end >= 0:
            return text.count("\n", 0, end) + 1
    raise InputError(
        f"{path} is not as the adapter expects, so nothing was changed: one whole line should "
        f"match {edit.anchor}, and {len(found)} match. Check out a version that PYNMR.md lists."
    )


def _comment(path: Path, words: str) -> str:
    return f"/* {words} */\n" if path.suffix in _C_LIKE else f"# {words}\n"


def _checksum(text: str) -> str:
    """Git may change the line endings, which is no edit."""
    return format(zlib.crc32(text.replace("\r\n", "\n").encode()), "08x")


def _intact(found: re.Match[str]) -> bool:
    return found["checksum"] == _checksum(found["text"])
