"""A fleet file made into mock robots on one floor, with a referee who knows the truth."""
