"""The table of treatments by responses, as a paper prints it."""
