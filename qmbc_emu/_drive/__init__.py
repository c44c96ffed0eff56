"""A drive on a chip: its layers, its replay of traces, and its server."""
