"""The selling side of a robot: its tasks, their auctions and the leases on them."""
