"""The worker's HTTP server: health, metrics and the read-only routes."""
