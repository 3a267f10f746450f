"""The flight stacks by name."""

from pynmr.logs.stacks.stack import Stack

STACK: dict[str, Stack] = {}
