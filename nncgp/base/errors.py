"""The one exception that is meant for users."""


class InputError(ValueError):
    """Bad files or settings. The message names the cause and the remedy.

    Examples
    --------
    >>> import nncgp
    >>> try:
    ...     nncgp.read("absent.nc")
    ... except nncgp.InputError as error:
    ...     print(error)
    No file or folder matches 'absent.nc'. Check the path.
    """
