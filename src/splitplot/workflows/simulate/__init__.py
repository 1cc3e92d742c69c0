"""`simulate`: the study of a user's own layout, and the result of any study."""
