"""What a robot does at the end of a drive: clean, carry, monitor, charge and park."""
