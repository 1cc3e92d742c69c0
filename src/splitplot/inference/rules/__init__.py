"""Rules that give a contrast's variance and df, and a joint hypothesis's F."""
