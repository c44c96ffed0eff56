"""A file's contents, written or read at once."""


def put(fs, name, data):
    with fs.open(name, "wb") as file:
        file.write(data)


def get(fs, name):
    with fs.open(name, "rb") as file:
        return file.read()
