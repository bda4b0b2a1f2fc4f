"""The battery as it is known on board: its chemistry, its charging and its gauge."""
