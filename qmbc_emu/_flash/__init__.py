"""The chip as a controller sees it: pages, reads, files and profiles."""
