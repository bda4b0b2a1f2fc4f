"""The inside of a trader: its parts, what it hears and what it says."""
