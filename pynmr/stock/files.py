"""Parameter files that each stack's own tool loads: the new gains, and the way back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pynmr.core.files import FileKind
from pynmr.stock.pid import StockPid

_MARK = "# Rate PID parameters written by pynmr"
_KIND = FileKind("a parameter file that pynmr wrote", _MARK.encode())


@dataclass(frozen=True)
class ParameterFormat:
    """`loading` tells a pilot how to load the file `{file}`."""

    suffix: str
    line: str
    loading: str
    head: tuple[str, ...] = ()
    tail: tuple[str, ...] = ()

    @property
    def tuned_name(self) -> str:
        return f"pid{self.suffix}"

    @property
    def restore_name(self) -> str:
        return f"pid-restore{self.suffix}"


FORMATS = {
    "px4": ParameterFormat(
        ".params",
        "1\t1\t{name}\t{value}\t9",  # vehicle, component, and MAVLink's type for a float
        "In QGroundControl, open Parameters, Tools, Load from file, and choose {file}.",
    ),
    "ardupilot": ParameterFormat(
        ".param",
        "{name},{value}",
        "In Mission Planner, open Config, Full Parameter List, Load from file, choose {file}, "
        "and press Write Params.",
    ),
    "betaflight": ParameterFormat(
        ".txt",
        "set {name} = {value}",
        "In the Betaflight app, select the PID profile that flew, and paste {file} into the CLI.",
        head=("# This changes the selected PID profile: the log does not say which one flew.",),
        tail=("save",),
    ),
}


def parameter_files(tuned: Mapping[str, StockPid], flown: Mapping[str, StockPid]) -> dict[str, str]:
    """By name, the file that sets the axes of `tuned`, and the one that restores them.

    There are none if no axis was tuned.
    """
    if not tuned:
        return {}
    form, axes = FORMATS[next(iter(tuned.values())).stack], "/".join(tuned)
    new = {name: value for pid in tuned.values() for name, value in pid.settings.items()}
    old = {name: value for axis in tuned for name, value in flown[axis].settings.items()}
    return {
        form.tuned_name: _text(
            form, f"New gains for {axes}. {form.restore_name} undoes them.", new
        ),
        form.restore_name: _text(form, f"The gains that flew the log on {axes}.", old),
    }


def write_parameter_files(files: Mapping[str, str], folder: Path) -> tuple[Path, ...]:
    """Write them all, or none if one would replace a file that pynmr did not write.

    An earlier run's new gains are removed if this one has none, as they may be another craft's.
    Its restoring file stays: the craft may still be flying those gains.
    """
    contents = {folder / name: text for name, text in files.items()}
    _KIND.write(contents)
    for path in {folder / form.tuned_name for form in FORMATS.values()} - contents.keys():
        if path.is_file() and path.read_bytes().startswith(_KIND.mark):
            path.unlink()
    return tuple(contents)


def check_parameter_files(stack: str, folder: Path) -> None:
    """Refuse, before any work is done, a folder in which the files could not be written."""
    if form := FORMATS.get(stack):
        _KIND.check(folder / form.tuned_name)
        _KIND.check(folder / form.restore_name)


def setting_text(value: float | str) -> str:
    """Without an exponent, which not every loader reads."""
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")


def _text(form: ParameterFormat, purpose: str, settings: Mapping[str, float | str]) -> str:
    # No comment has a comma: Mission Planner takes any line with two fields for a parameter.
    lines = (form.line.format(name=name, value=setting_text(x)) for name, x in settings.items())
    return "\n".join([_MARK, f"# {purpose}", *form.head, *lines, *form.tail]) + "\n"
