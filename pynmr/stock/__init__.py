"""The rate PIDs of PX4, ArduCopter and Betaflight: their laws, and their parameter files."""
