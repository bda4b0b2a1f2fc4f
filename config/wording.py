"""Small parts of the messages that people read."""


def counted(number: int, noun: str) -> str:
    """Such as "1 robot" and "2 robots"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
