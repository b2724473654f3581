"""Other programs' continuous recordings, read into one plain form."""

from bcicore.readers.recordings.events import event_onsets
from bcicore.readers.recordings.files import is_recording, read_recording
from bcicore.readers.recordings.recording import Recording

__all__ = ["Recording", "event_onsets", "is_recording", "read_recording"]
