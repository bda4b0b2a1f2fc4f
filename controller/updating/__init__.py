"""Taking up a new edition of the fleet file while the robot runs."""
