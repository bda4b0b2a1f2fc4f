"""Setting a fleet up: the files to start from, and what would go wrong with them later."""
