"""Log files, and Python calls as events."""
