"""The one exception that users see."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the fix.

    Commands print it without a traceback and exit with status 2.
    """
