"""The parts of `speed.py`: its sections, their data, the clocks and the peers."""
