"""Tasks, and the auctions that share them out."""
