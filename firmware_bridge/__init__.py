"""ARCOS, the serial protocol of the Pioneer 3-DX."""
