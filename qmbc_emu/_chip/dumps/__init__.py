"""Flat dumps: a record for each page, in address order, of its data and perhaps its spare area."""
