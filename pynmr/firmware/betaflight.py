"""Betaflight: the adapter runs between the stock PID and the mixer, under a mode for each axis."""

from collections.abc import Sequence

from pynmr.core.dataset import AXES
from pynmr.firmware.target import Edit, Firmware

_CORE = "src/main/fc/core.c"
_BOXES = "src/main/msp/msp_box.c"

# The modes' permanent ids, by which the CLI and the configurator know them. Betaflight's own
# count up from 0, and have reached 57.
MODE_IDS = dict(zip(AXES, (120, 121, 122), strict=True))


def _for_each_mode(line: str) -> str:
    modes = ((axis.upper(), number) for axis, number in MODE_IDS.items())
    return "".join(f"    {line.format(AXIS=axis, id=number)}\n" for axis, number in modes)


def _edits(sources: Sequence[str]) -> list[Edit]:
    compiled = " ".join(f"pynmr/{name}" for name in sources if name.endswith(".c"))
    box = '{{ .boxId = BOXPYNMR{AXIS}, .boxName = "PYNMR {AXIS}", .permanentId = {id} }},'
    return [
        Edit(
            "mk/source.mk",
            r"^SRC := \$\(STARTUP_SRC\)",
            f"PYNMR_SRC := {compiled}\n"
            "COMMON_SRC += $(PYNMR_SRC)\nSPEED_OPTIMISED_SRC += $(PYNMR_SRC)",
            before=True,
        ),
        Edit(_CORE, r'^#include "flight/pid\.h"', '#include "pynmr/pynmr_betaflight.h"'),
        # After the check for a runaway take-off, which so still sees the stock PID's sum.
        Edit(
            _CORE,
            r"^ +subTaskPidController\(currentTimeUs\);",
            "    pynmrController(currentTimeUs);",
        ),
        Edit(
            "src/main/fc/rc_modes.h",
            r"^ +CHECKBOX_ITEM_COUNT$",
            _for_each_mode("BOXPYNMR{AXIS},"),
            before=True,
        ),
        Edit(_BOXES, r"^ +\{ \.boxId = BOXARM,", _for_each_mode(box)),
        Edit(_BOXES, r"^ +BME\(BOXARM\);", _for_each_mode("BME(BOXPYNMR{AXIS});")),
        Edit("src/main/build/debug.h", r"^ +DEBUG_COUNT$", "    DEBUG_PYNMR,", before=True),
        Edit(
            "src/main/build/debug.c",
            r'^ +\[DEBUG_NONE\] = "NONE",',
            '    [DEBUG_PYNMR] = "PYNMR",',
        ),
    ]


FIRMWARE = Firmware(
    name="betaflight",
    sources=("pynmr_betaflight.h", "pynmr_betaflight.c"),
    install_folder="src/main/pynmr",
    landmark="src/main/flight/pid_init.c",
    edits=_edits,
    build_hint="Build and flash it, and give the PYNMR modes a switch in the Modes tab.",
    rate_unit="deg/s",
    command_unit="counts",
    command_range=1000,
    loop_rates=(),
    settable_rates=range(100, 9001),
    variables=(
        ("gyroadc[0]", "gyroadc[1]", "gyroadc[2]"),
        ("axisp[0]", "axisp[1]", "axisp[2]"),
    ),
)
