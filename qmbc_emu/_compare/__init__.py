"""The ECC schemes side by side, on the same cells."""
