"""A controller to C source files."""
