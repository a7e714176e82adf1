"""The networks' state in Redis: the connection, one partition's fenced writes, and reads by anyone."""
