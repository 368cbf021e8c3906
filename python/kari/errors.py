"""What kari raises."""


class Error(Exception):
    """The base of all that kari raises."""


class InputError(Error, ValueError):
    """An argument or a file that cannot be used. The message names it."""


class SolveError(Error):
    """A solve that is singular or did not converge. No result was written."""


class OutOfMemoryError(Error, MemoryError, RuntimeError):
    """A solve that needs more memory than there is. No result was written."""
