"""Scenarios: a chip, steps and expectations, from a TOML file or from Python."""
