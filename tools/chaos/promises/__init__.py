"""One checker to a promise. Each judges by the true state, and counts what it excuses."""
