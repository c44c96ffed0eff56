"""The command line. Commands parse, call the public API, and print."""
