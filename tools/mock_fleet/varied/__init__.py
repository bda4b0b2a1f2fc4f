"""The varied mock: a building that differs from its map, and from seed to seed."""
