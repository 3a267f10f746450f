"""The Crazyflie: the adapter is its out-of-tree controller."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from pynmr.firmware.target import Edit, Firmware

_CONTROLLERS = "src/modules/src/controller"


def _edits(files: Sequence[str]) -> list[Edit]:
    stems = [path.stem for path in map(PurePosixPath, files) if path.suffix == ".c"]
    objects = "\n".join(f"obj-$(CONFIG_CONTROLLER_OOT) += {stem}.o" for stem in stems)
    return [Edit(f"{_CONTROLLERS}/Kbuild", r"^obj-y \+= controller_pid\.o$", objects)]


FIRMWARE = Firmware(
    name="crazyflie",
    sources=("controller_pynmr.c",),
    extras=("Kbuild", "Makefile", "oot-config", "PYNMR.md"),
    install_folder=_CONTROLLERS,
    landmark=f"{_CONTROLLERS}/controller_pid.c",
    edits=_edits,
    build_hint="Set CONFIG_CONTROLLER_OOT=y with `make menuconfig`, and build.",
    caveat="This adapter has not been run in the Crazyflie's firmware, for want of a simulator.",
    rate_unit="deg/s",
    command_unit="counts",
    command_range=32767,
    loop_rates=(500, 1000),
    settable_rates=range(500, 1001, 500),
    variables=(
        ("gyro.x", "gyro.y", "gyro.z"),
        ("controller.r_roll", "controller.r_pitch", "controller.r_yaw"),
        ("controller.cmd_roll", "controller.cmd_pitch", "controller.cmd_yaw"),
        ("stateestimatez.rateroll", "stateestimatez.ratepitch", "stateestimatez.rateyaw"),
    ),
    rate_signs={"pitch": -1, "controller.r_pitch": 1, "stateestimatez.ratepitch": 1},
    command_signs={"yaw": -1},
)
