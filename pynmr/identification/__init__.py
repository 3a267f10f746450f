"""From signals to a model of the plant and its uncertainty."""
