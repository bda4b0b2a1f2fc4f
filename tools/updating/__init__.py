"""The operator's side of changing a fleet: `apply`, `add` and `join`."""
