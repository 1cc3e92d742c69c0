"""Each command's work: read, build the design, fit, and answer. It ends in a plain record."""
