"""The market alone, in virtual time, through every fault and change that a fleet meets."""
