"""What each home on the grid should buy."""
