"""`plan` and `power`: a declared design, its randomized plan, its power, and their reports."""
