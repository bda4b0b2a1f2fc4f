"""How envelopes travel: in memory, or over ZeroMQ."""
