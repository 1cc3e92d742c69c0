"""One typed record of each command's options. Its flags, checks, docstrings and reference page follow from that."""
