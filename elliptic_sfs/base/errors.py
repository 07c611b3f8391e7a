"""The errors that reach users as one message, each with the command's exit status."""


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""

    status = 2


class EdgeError(InputError):
    """The method is wrong for a density with a hard edge."""


class RunError(RuntimeError):
    """A run could not go on, for a known reason."""

    status = 1
