"""What a network holds, as files for other programs and as reports for a planner."""
