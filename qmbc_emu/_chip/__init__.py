"""`Flash` and its parts: files over pages, faults, dumps and inspection."""
