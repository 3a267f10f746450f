"""The user's firmware parameters, from the command line or from a parameter file."""

import re
from pathlib import Path

from pynmr.core.errors import InputError

# They go into a firmware's start-up script, where anything more could be a command of its own.
_NAME, _VALUE = r"([A-Za-z_]\w*)", r"([-+]?\w[\w.,/+-]*)"
_SETTING = re.compile(rf"{_NAME} *= *{_VALUE}", re.ASCII)
_LINE = re.compile(
    "|".join(
        [
            rf"set +{_SETTING.pattern}",  # Betaflight's CLI
            rf"{_NAME},{_VALUE}",  # Mission Planner
            rf"\d+\t\d+\t{_NAME}\t{_VALUE}\t\d+",  # QGroundControl
        ]
    ),
    re.ASCII,
)


def parse_setting(setting: str) -> tuple[str, str]:
    """The name and the value in `NAME=VALUE`."""
    if not (found := _SETTING.fullmatch(setting.strip())):
        raise InputError(f"--set takes NAME=VALUE, with a number or one word, not {setting!r}.")
    return found[1], found[2]


def read_parameters(path: Path) -> dict[str, str]:
    """What a file for Betaflight's CLI, Mission Planner or QGroundControl sets."""
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --pid.") from None
    values = {}
    for number, line in enumerate(lines, 1):
        if (text := line.partition("#")[0].strip()) in ("", "save"):
            continue
        if not (found := _LINE.fullmatch(text)):
            raise InputError(
                f"Line {number} of {path} sets no parameter: {text[:60]!r}. Give a file of the "
                "PID's gains alone, such as `pynmr tune` writes."
            )
        name, value = filter(None, found.groups())
        values[name] = value
    return values
