"""What a plan can detect, and the numbers of units that it needs."""
