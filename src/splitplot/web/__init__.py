"""The page: a local server, and processes that do its work. It computes nothing of its own."""
