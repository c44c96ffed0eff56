"""An ONFI host, as a script."""


def send(bus, script):
    """``C80 A00`` is command 0x80, address 0x00; ``W`` writes hex and ``R`` reads a count."""
    read = b""
    for kind, value in ((word[0], word[1:]) for word in script.split()):
        if kind == "R":
            read += bus.read(int(value))
        elif kind == "W":
            bus.write(bytes.fromhex(value))
        else:
            for byte in bytes.fromhex(value):
                (bus.command if kind == "C" else bus.address)(byte)
    return read


def status(bus):
    bus.wait()
    return send(bus, "C70 R1")[0]
