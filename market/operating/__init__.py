"""Watching and commanding a live fleet from any machine."""
