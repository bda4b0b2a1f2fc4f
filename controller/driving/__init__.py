"""Getting from here to there: the floor, paths, the sonar guard, steering and traffic."""
