"""Maps: lines and points."""
