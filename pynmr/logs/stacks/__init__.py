"""What each flight stack means by its signals, whatever file they came in."""
