"""Errors that carry a message for the user, and need no traceback."""


class SndpError(Exception):
    """Base of this package's errors. On the command line it exits with 1."""


class InputError(SndpError, ValueError):
    """A wrong call or an unreadable file. On the command line it exits with 2."""


class UnsafeToContinue(SndpError):
    """Going on could lose or double a purchase, and retrying will not help. The worker stops."""
