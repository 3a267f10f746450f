"""Flying a controller inside a firmware's own simulator, beside the stock PID."""
