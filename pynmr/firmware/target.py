"""What each flight stack declares about its firmware."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Edit:
    """Whole lines to insert into one of the firmware's files. Nothing is ever replaced.

    `anchor` is a regular expression that must match exactly once, with ^ and $ at each line. The
    text goes after the line on which the match ends, or `before` the one on which it starts.
    Without a text, the anchor is only checked.
    """

    path: str
    anchor: str
    text: str = ""
    before: bool = False


@dataclass(frozen=True, kw_only=True)
class Firmware:
    """Adapters work in the terms of the stock rate PID, where a positive command raises a rate."""

    name: str

    # Each file is made from the template codegen/firmware/NAME/FILE.j2.
    sources: tuple[str, ...]  # written beside the controllers' C, and installed with it
    extras: tuple[str, ...] = ("PYNMR.md",)  # written at the top of the folder, not installed

    install_folder: str  # where the sources go, within a checkout
    landmark: str  # a file by which a checkout of this firmware is known
    edits: Callable[[Sequence[str]], Sequence[Edit]]  # given the names of the installed files
    build_hint: str  # what to do after installing
    caveat: str = ""  # shown to the user, if the adapter has not been run in this firmware

    rate_unit: str
    command_unit: str
    command_range: float
    loop_rates: tuple[int, ...]  # Hz; the first is the stock one. Empty if any will do
    settable_rates: range
    # The firmware's log variables in lower case, each as (roll, pitch, yaw).
    variables: tuple[tuple[str, str, str], ...]
    # Signs of logged signals against the PID's: by the variable's name, or else by axis.
    rate_signs: Mapping[str, int] = field(default_factory=dict)
    command_signs: Mapping[str, int] = field(default_factory=dict)
