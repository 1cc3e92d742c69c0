"""Guards against a wrong formula, checks of the assumptions, and the advice that follows."""
