"""The one exception that users see."""


class UserError(Exception):
    """A mistake that the user can correct. The message names the cause and the fix.

    Commands print the message without a traceback, and exit with status 2.
    """
