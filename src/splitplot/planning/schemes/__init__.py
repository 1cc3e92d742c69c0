"""The kinds of plan, and the choice among them."""
