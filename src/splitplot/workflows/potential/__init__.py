"""The tables of `PotentialOutcomes`."""
