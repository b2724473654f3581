"""The base class of every message that is sent between processes or written to the journal."""

import msgspec


class Message(msgspec.Struct, frozen=True, tag_field="type", tag=True, omit_defaults=True):
    """Typed JSON, tagged with the class name.

    Class names, field names and defaults are part of the session format, because a field at
    its default is not written. Add fields with defaults; never rename one or change its default.
    """
