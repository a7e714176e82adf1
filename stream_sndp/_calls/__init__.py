"""The typed calls of `Engine` and both clients: the event that each sends, and how its answers are read."""
