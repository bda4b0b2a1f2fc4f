"""The onboard localiser, run again over a recording."""
