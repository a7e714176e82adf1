"""Checks a running service against its own log."""
