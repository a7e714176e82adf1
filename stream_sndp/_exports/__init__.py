"""What a network holds, as files for other programs."""
