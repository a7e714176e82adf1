"""The formats of published benchmark sets."""
