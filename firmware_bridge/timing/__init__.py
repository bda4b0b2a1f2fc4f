"""When a session may send, how late its link is, and how fast the robot may then go."""
