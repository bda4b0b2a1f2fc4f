"""A robot's own log: which lines go in it, and where they go."""
