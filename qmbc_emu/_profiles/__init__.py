"""Chip profiles: how a chip's voltages move with wear, age and reads."""
