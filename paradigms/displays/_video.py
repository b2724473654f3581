"""A lab's own clip."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bcicore.errors import UserError
from paradigms.displays._base import Display, Live

_FIX = "Save it as an MP4 (H.264) file."


def check_video(path: str | Path) -> float:
    """Check that a video file can be played.

    Parameters
    ----------
    path : str or Path
        The file. MP4 (H.264) is the safest format.

    Returns
    -------
    float
        Its length, in s.

    Raises
    ------
    UserError
        If the file is missing, is not a video, or is stored rotated.
    """
    return _first_frame(Path(path))[1]


def _first_frame(path: Path) -> tuple[Any, float]:
    """The first frame and the length in s, from FFmpeg: PsychoPy hangs 20 s on a bad file."""
    from imageio_ffmpeg import read_frames
    from PIL import Image

    if not path.is_file():
        raise UserError(f"There is no video file {path}. Check the path.")
    try:
        with closing(read_frames(path.resolve(), output_params=["-frames:v", "1"])) as frames:
            about = next(frames)
            picture = Image.frombytes("RGB", about["size"], next(frames))
    except (OSError, RuntimeError, StopIteration, IndexError, ValueError):
        raise UserError(f"{path} cannot be read as a video. {_FIX}") from None
    if not about["duration"] > 0.1:
        raise UserError(f"{path} is a still picture, or does not say how long it is. {_FIX}")
    if about["size"] != about["source_size"]:
        raise UserError(
            f"{path} is stored on its side, as phones do, which PsychoPy cannot show. "
            "Export it again from a video editor."
        )
    return picture, about["duration"]


@dataclass
class Video(Display):
    """A video clip, as large as fits the screen.

    It plays from its start in each phase, and then holds its last frame. It is slow to load, so
    give it to `Session.preload` before its block.

    Parameters
    ----------
    path : str or Path
        The file. `check_video` tests it before the session.
    sound : bool
        True: play its sound track too. That is timed less exactly than `WithSound`.
    """

    path: str | Path
    sound: bool = False

    def build(self, window: Any) -> None:
        from psychopy.visual import ImageStim, MovieStim

        picture, _ = _first_frame(Path(self.path))
        shape = picture.width / picture.height
        height = min(1.0, window.size[0] / window.size[1] / shape)
        size = (height * shape, height)
        # Until the decoder has rewound, the movie would show where it last stopped.
        self._poster = ImageStim(window, picture, size=size, interpolate=True)
        self._movie = MovieStim(
            window,
            str(self.path),
            units="height",
            size=size,
            volume=float(self.sound),
            autoStart=False,
            autoLog=False,
        )
        self._playing = False

    def start(self) -> None:
        if self._playing:
            self.stop()
        self._movie.play()
        self._playing = True

    def draw(self, live: Live) -> None:
        if self._playing and live.time > 0:
            self._movie.draw()
            if self._movie.pts <= self._movie.movieTime + 0.1:
                return
        self._poster.draw()

    def stop(self) -> None:
        if self._playing:
            self._movie.pause()
            self._movie.seek(0)
        self._playing = False
