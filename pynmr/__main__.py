"""`python -m pynmr`."""

from pynmr.cli.main import run

run()
