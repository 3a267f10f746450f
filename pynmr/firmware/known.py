"""The firmwares that have an adapter."""

from pynmr.core.errors import InputError
from pynmr.firmware import ardupilot, betaflight, crazyflie, px4
from pynmr.firmware.target import Firmware

FIRMWARES = {
    each.name: each
    for each in (
        ardupilot.FIRMWARE,
        betaflight.FIRMWARE,
        crazyflie.FIRMWARE,
        px4.FIRMWARE,
    )
}


def firmware_named(name: str) -> Firmware:
    if name not in FIRMWARES:
        raise InputError(f"There is no adapter for {name!r:.60}. Use {' or '.join(FIRMWARES)}.")
    return FIRMWARES[name]
