"""What the name of a node or the key of a link may be, in an event and in a file alike."""

MAX_NAME_BYTES = 256


def flaw_in_name(name: str) -> str | None:
    """What is wrong with a name, as the end of a sentence."""
    try:
        size = len(name.encode())
    except UnicodeEncodeError:
        return "is not valid Unicode"
    return f"is longer than {MAX_NAME_BYTES} bytes" if size > MAX_NAME_BYTES else None
