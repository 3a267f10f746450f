"""A multirotor's rate loop as it flies: under an attitude loop, at any throttle."""
