"""What is worked out from logs afterwards. The onboard process imports none of it."""
