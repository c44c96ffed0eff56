"""The parts of the littlefs adapter."""
