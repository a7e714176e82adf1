"""What the worker and its clients must agree on: topics, homes, headers, the login, and reading."""
