"""One module a command, each with an `app` that holds it. A module loads only when wanted."""

import keyword

BY_USE = {
    "Start here": {
        "demo": "Store a file, and damage it until reads fail.",
        "tui": "Look inside a chip's pages, in the terminal UI.",
    },
    "Pages and images": {
        "create": "Make a blank chip in an image file.",
        "write": "Store a file on it.",
        "read": "Decode what was written, or show pages with --hex.",
        "inject": "Put erasures, wrong cells or flipped bits in pages.",
        "age": "Add wear, time and reads.",
        "erase": "Erase every written block, or one.",
        "info": "Describe a chip, or one of its blocks.",
    },
    "Real parts and firmware": {
        "parts": "List the shipped real chips, or show one.",
        "export": "Write a chip's pages to a flat dump, as nanddump does.",
        "import": "Program a flat dump into a chip, as nandwrite does.",
    },
    "Read-retry": {
        "profile": "List the shipped models of cells, or print one.",
        "characterize": "Show the cells' voltages and errors in one condition.",
        "retry-table": "Find a retry table for a range of wear and age.",
        "run": "Run a scenario, and check its expectations.",
        "sweep": "Measure page failure and latency against wear and age.",
        "compare": "Compare the ECC schemes on the same cells.",
    },
    "The drive": {
        "drive": "Format a drive, serve it over NBD, or replay traces on it.",
    },
    "Codes": {
        "code": "Make, label, describe and convert codes.",
        "ser": "Measure a code's symbol and frame error rates.",
        "replay": "Decode saved failed frames again.",
        "plot": "Draw the results of ser, sweep or run.",
        "capacity": "Show the highest rate that any code can have.",
        "threshold": "Find up to where very long codes decode.",
        "region": "The same for two erasure types at once.",
        "labels": "Search for the best distribution of labels.",
        "bound": "Bound the ML failure of codes of finite length.",
        "reproduce": "Write the paper's figures, and check its claims.",
    },
}
"""What ``--help`` lists. A summary fits one line of an 80-column terminal."""

NAMES = tuple(name for summaries in BY_USE.values() for name in summaries)


def module_of(name: str) -> str:
    return f"{__name__}.{name.replace('-', '_')}" + "_" * keyword.iskeyword(name)
