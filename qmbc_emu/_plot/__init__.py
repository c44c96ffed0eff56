"""Charts of sweep results, as pictures or as text."""
