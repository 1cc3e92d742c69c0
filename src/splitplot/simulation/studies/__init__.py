"""The three papers' studies, and that of a user's own layout."""
