"""Finds an event by its label, as a person would type it."""

import re
from itertools import pairwise
from unicodedata import normalize

import numpy as np

from bcicore.errors import UserError
from bcicore.readers.recordings.recording import Recording
from bcicore.signal.channels import listed

_WHOLE_NUMBER = re.compile(r"[-+]?\d{1,15}(\.0*|(\.\d{0,20})?[eE]\+\d\d?)")


def plain_label(label: str) -> str:
    """A label, with a whole number such as 2.000000 or 2.0e+00 written as 2."""
    if _WHOLE_NUMBER.fullmatch(label.strip()) and float(label).is_integer():
        return str(int(float(label)))
    return label


def event_onsets(recording: Recording, event: str) -> list[float]:
    """The times of an event in s. Its label may lack spaces, or a prefix such as "Stimulus/"."""
    labels = sorted({label for _, label in recording.events})
    if not labels:
        raise UserError(
            "It has no events. If a channel holds them, call that one Trigger in --labels. Its "
            f"channels are: {listed(recording.labels)}."
        )
    wanted = _folded(plain_label(event))
    found = [label for label in labels if label == plain_label(event)] or [
        label for label in labels if wanted in (_folded(label), _folded(label.split("/")[-1]))
    ]
    if len(found) != 1:
        problem = "More than one event could be" if found else "There is no event"
        choices = listed([ascii(label[:40]) for label in found or labels])
        raise UserError(f"{problem} {event!r}. Choose from: {choices}.")
    # A cue can be both an annotation and a code on the trigger channel.
    onsets = [onset for onset, label in recording.events if label == found[0]]
    return [
        now for before, now in pairwise([-np.inf, *onsets]) if now - before > 1.01 / recording.rate
    ]


def _folded(label: str) -> str:
    """Ignore letter case and spaces, because BrainVision pads its codes with spaces."""
    return "".join(normalize("NFC", label).casefold().split())
