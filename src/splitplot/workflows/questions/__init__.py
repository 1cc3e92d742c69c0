"""What is asked of any analysis that has means, and the answers."""
