"""Behind `Design`: a randomized plan, its power, and their reports."""
