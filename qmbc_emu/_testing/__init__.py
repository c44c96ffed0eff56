"""The parts of power-cut sweeps, and the pytest plugin."""
