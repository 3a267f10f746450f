"""Templates of the generated code."""
