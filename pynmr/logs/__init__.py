"""Log files to evenly sampled data."""
