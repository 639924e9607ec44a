"""The one exception that is meant for users."""


class InputError(ValueError):
    """Bad files or settings. The message names the cause and the remedy."""
