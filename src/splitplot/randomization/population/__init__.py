"""What follows from knowing every unit's outcome under every treatment."""
