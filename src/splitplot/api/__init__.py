"""Entry points: read, build the design, fit and assemble."""
