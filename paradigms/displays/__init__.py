"""What the participant sees and hears. Importing this needs no PsychoPy, screen or sound card."""

from paradigms.displays._base import Display, Live
from paradigms.displays._cues import Blank, Cross, Cue, Message
from paradigms.displays._meters import Bar
from paradigms.displays._planes import Plane

__all__ = ["Bar", "Blank", "Cross", "Cue", "Display", "Live", "Message", "Plane"]
