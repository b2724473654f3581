"""One session, opened for analysis."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from analysis._session.signals import SessionSignals
from bcicore.signal.spectra import Band


class Session(SessionSignals):
    """A recorded session: its tables, its single trials and its data as MNE objects.

    Get one from `load_session`. A session that was resumed has several parts, numbered from 1.

    Attributes
    ----------
    folder : Path
        Where the session is stored.
    name : str
        That folder's name.
    participant : str
        The participant's ID.
    settings : dict
        The paradigm's settings, by name.
    side : {"left", "right"}
        The side of the limb.
    contralateral, ipsilateral : {"left", "right"}
        The hemisphere opposite the limb, and the one on its side.
    rate : float
        The EEG's sampling rate in Hz.
    mains : float
        The mains frequency in Hz.
    cap : str or None
        The cap's layout, if the rig file names one.
    mvc : dict of str to float
        Each muscle's maximal voluntary contraction in µV RMS, if it was measured.
    warnings : list of str
        What the report will say about this session's quality.
    """

    def raw(self, part: int = 1, stream: str = "eeg") -> Any:
        """Open one part of the recording in MNE.

        Parameters
        ----------
        part : int, default 1
            The part's number.
        stream : {"eeg", "emg"}, default "eeg"
            "emg" is for EMG that had an amplifier of its own.

        Returns
        -------
        mne.io.Raw
            Unfiltered and in volts, with the phases and pulses as annotations.
        """
        from analysis._session.to_mne import raw  # MNE is slow to import

        return raw(self, part, stream)

    def epochs(
        self,
        event: str,
        start: float,
        end: float,
        *,
        muscles: Sequence[str] = (),
        passband: Band | None = None,
    ) -> Any:
        """Cut the kept trials of all parts into MNE epochs.

        Parameters
        ----------
        event : str
            A phase's name, or "pulse" for the first pulse of the trial.
        start, end : float
            In s from the event.
        muscles : sequence of str, optional
            Give the EMG of these muscles, in place of the EEG.
        passband : (float, float), optional
            In Hz. This filter runs forward only. Use it in place of `Epochs.filter`, which
            spreads a TMS artefact back in time.

        Returns
        -------
        mne.Epochs
            In volts, with the trials' and pulses' columns as `metadata`. An epoch with lost
            samples is dropped.
        """
        from analysis._session.to_mne import epochs

        return epochs(self, event, (start, end), muscles, passband)


def load_session(folder: Path | str) -> Session:
    """Open a recorded session. Its samples stay on the disk until they are asked for.

    Parameters
    ----------
    folder : Path or str
        The session's folder: STUDY/sub-ID/DATE-TIME_PARADIGM.

    Returns
    -------
    Session
        Nothing that is done with it changes the folder.
    """
    return Session(Path(folder))
