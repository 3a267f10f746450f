"""Build the generated C and compare it with the Python reference."""
