"""`python -m pynmr`."""

from pynmr.cli.main import main

main(prog_name="pynmr")
