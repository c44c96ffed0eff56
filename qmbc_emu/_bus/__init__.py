"""The commands on a chip's bus: reading their log, and sending typed ones."""
