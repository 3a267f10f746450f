"""The flight stacks by name."""

from pynmr.logs.stacks.ardupilot import ARDUPILOT
from pynmr.logs.stacks.betaflight import BETAFLIGHT
from pynmr.logs.stacks.crazyflie import CRAZYFLIE
from pynmr.logs.stacks.px4 import PX4

STACK = {"px4": PX4, "ardupilot": ARDUPILOT, "betaflight": BETAFLIGHT, "crazyflie": CRAZYFLIE}
