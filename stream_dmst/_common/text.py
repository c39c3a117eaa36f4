"""Showing users' text to people."""


def printable(text: str) -> str:
    """Escape whatever could move a terminal's cursor, start a line or reorder one."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in text
    )


def counted(count: int, noun: str, *, commas: bool = True) -> str:
    return f"{count:{',' if commas else ''}} {noun}{'' if count == 1 else 's'}"
