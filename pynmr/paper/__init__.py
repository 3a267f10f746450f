"""The method in continuous time, as its paper states it."""
