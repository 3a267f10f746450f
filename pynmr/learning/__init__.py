"""Data to a feedback law. Pure NumPy and SciPy: no files, no printing."""
