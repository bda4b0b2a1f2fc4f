"""How a new fleet file and its public keys reach every robot. See docs/reference/network.md."""
