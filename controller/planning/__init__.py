"""What robots expect of themselves and of each other, for the plans of `lookahead`."""
