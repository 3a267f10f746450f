"""Hand-written C that verification builds around the generated code."""
