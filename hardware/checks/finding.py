"""The result of one check."""

from typing import Literal

import msgspec

from bcicore.errors import UserError

Status = Literal["ok", "warn", "fail"]


class Finding(msgspec.Struct, frozen=True):
    """A session may start with warnings, but not with a failure."""

    name: str
    status: Status
    text: str
    fix: str = ""

    @classmethod
    def failure(cls, name: str, error: UserError, status: Status = "fail") -> "Finding":
        """Show an error as a finding. The last sentence of a UserError is always its fix."""
        cause, stop, fix = str(error).rpartition(". ")
        return cls(name, status, f"{cause}.", fix) if stop else cls(name, status, fix)
