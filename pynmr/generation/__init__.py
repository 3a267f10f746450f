"""From a controller to C."""

from pynmr.generation.c_code import generate, render

__all__ = ["generate", "render"]
