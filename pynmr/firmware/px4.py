"""PX4: the adapter is a module between the stock rate controller and the allocator."""

from collections.abc import Sequence

from pynmr.firmware.target import Edit, Firmware

_START_UP = "ROMFS/px4fmu_common/init.d/rc.mc_apps"
_STOCK_START = r"^mc_rate_control start$"

# Bootloaders and I/O processors are built from the same tree.
_BUILD = """\
if(CONFIG_MODULES_MC_RATE_CONTROL)
	list(APPEND config_module_list modules/pynmr)
endif()
"""
# The stock line becomes the other branch, so that the craft flies if the module does not start.
_START = """\
if pynmr start
then
	mc_rate_control start vtol
else
"""


def _edits(_: Sequence[str]) -> list[Edit]:
    return [
        Edit("CMakeLists.txt", r"^include\(kconfig\)$", _BUILD),
        Edit(_START_UP, _STOCK_START, _START, before=True),
        Edit(_START_UP, _STOCK_START, "fi"),
    ]


def _vector(name: str) -> tuple[str, str, str]:
    return f"{name}[0]", f"{name}[1]", f"{name}[2]"


FIRMWARE = Firmware(
    name="px4",
    sources=("PynmrRateControl.hpp", "PynmrRateControl.cpp", "CMakeLists.txt", "module.yaml"),
    extras=("PYNMR.md", "src/CMakeLists.txt"),
    install_folder="src/modules/pynmr",
    landmark="src/modules/mc_rate_control/CMakeLists.txt",
    edits=_edits,
    build_hint="Build as usual, and set PYNMR_MASK to the axes that pynmr is to fly.",
    rate_unit="rad/s",
    command_unit="normalized",
    command_range=1,
    loop_rates=(),  # whatever the gyro gives
    settable_rates=range(100, 8001),
    variables=(
        _vector("vehicle_angular_velocity.xyz"),
        _vector("sensor_combined.gyro_rad"),
        _vector("vehicle_torque_setpoint.xyz"),
        _vector("actuator_controls_0.control"),
    ),
)
