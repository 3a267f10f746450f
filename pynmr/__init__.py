"""Learn an optimal output-feedback controller from a log and emit verified C for it."""
