"""The plots, captions and methods that a report draws from an analysis."""
