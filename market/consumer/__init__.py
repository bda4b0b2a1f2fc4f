"""The buying side of a robot: the offers it knows, its bids and its job."""
