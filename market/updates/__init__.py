"""How a new fleet file and its public keys reach every robot. docs/updates.md explains it."""
