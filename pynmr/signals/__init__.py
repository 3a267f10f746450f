"""From a dataset to clean signals of unit size."""
