"""The one exception that is meant for users, and the wording of its messages."""

import reprlib

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200


class InputError(ValueError):
    """Bad files or settings. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     nncgp.read("absent.nc")
    ... except nncgp.InputError as error:
    ...     print(error)
    No file or folder matches 'absent.nc'. Check the path.
    """


def keyword(name: str, value: object = None) -> str:
    """An option in a message, as Python takes it. The command line prints its flag instead.

    >>> keyword("thin", 1000)
    '`thin=1000`'
    """
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


def shown(given: object) -> str:
    """What the user gave, for a message: its `repr`, cut short however long or deep it is."""
    try:
        return _SHORT.repr(given)
    except ValueError:  # Python does not spell integers of thousands of digits.
        return "a number that long"
