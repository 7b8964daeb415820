"""How a value is shown to people."""


def shown(value: object, form: str = ".6g") -> str:
    """A number in this format, a list with spaces, and a dash for what is unknown."""
    if value is None or value != value:
        return "-"
    if isinstance(value, list | tuple):
        return " ".join(shown(each, form) for each in value)
    return format(value, form) if isinstance(value, float) else str(value)
