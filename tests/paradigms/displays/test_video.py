import subprocess
import time

import imageio_ffmpeg
import numpy as np
import pytest

from bcicore.errors import UserError
from paradigms.displays import Blank, Video, check_video


def ffmpeg(*arguments):
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *arguments], check=True)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """One second, in which the upper half grows from dark to bright. It has a sound track."""
    folder = tmp_path_factory.mktemp("clips")
    writer = imageio_ffmpeg.write_frames(str(folder / "mute.mp4"), (160, 160), fps=25)
    writer.send(None)
    for number in range(25):
        frame = np.zeros((160, 160, 3), np.uint8)
        frame[:80] = 40 + 8 * number
        writer.send(frame)
    writer.close()
    path = folder / "右足 kick.mp4"
    ffmpeg("-i", folder / "mute.mp4", "-f", "lavfi", "-i", "sine=d=1", "-c:v", "copy", path)
    return path


@pytest.mark.window
@pytest.mark.realtime
def test_a_clip_plays_from_its_start_each_time(window, show, clip):
    video = window.prepare(Video(clip))
    for plays_to in (215, 120, 215):  # to its end, cut short, and to its end again
        first = show(video)
        video.start()
        assert first.extent() == pytest.approx((-0.5, 0.5, 0, 0.5), abs=0.04)
        began, shades = time.monotonic(), [first.at(0, 0.25)[0]]
        while shades[-1] < plays_to and time.monotonic() < began + 5:
            shades.append(show(video, time=time.monotonic() - began).at(0, 0.25)[0])
        assert shades[0] == pytest.approx(40, abs=3)
        assert shades == sorted(shades)
        assert shades[-1] >= plays_to
        assert len(set(shades)) > 3
        assert time.monotonic() - began > (plays_to - 40) / 200 - 0.15
        if plays_to == 215:
            while time.monotonic() < began + 1.3:
                assert show(video, time=time.monotonic() - began).at(0, 0.25)[0] >= 215
        for _ in range(10):
            show(Blank())


def test_a_file_that_would_not_play_is_refused(clip, tmp_path):
    assert check_video(clip) == pytest.approx(1, abs=0.1)
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "cut.mp4").write_bytes(clip.read_bytes()[:2000])
    ffmpeg("-i", clip, "-vn", tmp_path / "sound.wav")
    ffmpeg("-i", clip, "-frames:v", "1", tmp_path / "still.png")
    for name in ("empty.mp4", "cut.mp4", "sound.wav", "still.png", "missing.mp4", "."):
        with pytest.raises(UserError, match=r"MP4|no video file"):
            check_video(tmp_path / name)
    ffmpeg("-i", clip, "-vf", "scale=160:96", tmp_path / "wide.mp4")
    ffmpeg(
        "-display_rotation", "90", "-i", tmp_path / "wide.mp4", "-c", "copy", tmp_path / "up.mp4"
    )
    with pytest.raises(UserError, match="on its side"):
        check_video(tmp_path / "up.mp4")
