"""What an operator's pauses, closures and destinations mean for one robot."""
