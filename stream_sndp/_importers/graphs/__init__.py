"""General graph files."""
