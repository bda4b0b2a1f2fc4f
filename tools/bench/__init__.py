"""The whole fleet as real processes, on mock robots."""
