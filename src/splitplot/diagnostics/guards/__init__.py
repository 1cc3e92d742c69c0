"""Signs that the formula is not the experiment."""
