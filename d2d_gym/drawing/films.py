"""Write pictures as a GIF or an MP4, never over another file."""

from __future__ import annotations

import contextlib
import importlib.util
import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, missing_extra
from ..files.folders import require_writable

Pixels: TypeAlias = NDArray[np.uint8]

MAX_GIF_FRAMES = 2000  # Pillow holds them all in memory, at half a megabyte each.


def check_film(path: Path, frames: int) -> None:
    """Raise the error that writing this film would end in, before any work is done."""
    suffix = path.suffix.lower()
    if suffix not in (".gif", ".mp4"):
        raise InputError(f"A film's name must end in .gif or .mp4, not {str(path)!r}.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten. Choose another name.")
    if suffix == ".gif" and frames > MAX_GIF_FRAMES:
        raise InputError(
            f"A GIF takes at most {MAX_GIF_FRAMES:,} frames, not {frames:,}. Write an .mp4."
        )
    if suffix == ".mp4" and importlib.util.find_spec("imageio_ffmpeg") is None:
        raise missing_extra("video", "Writing an MP4")
    require_writable(path.parent)


def write_film(path: Path, frames: Iterator[Pixels], fps: float) -> None:
    """Write a new file. If that fails or is interrupted, no part of it is left."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(exist_ok=False)
    try:
        (_write_gif if path.suffix.lower() == ".gif" else _write_mp4)(path, frames, fps)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _write_gif(path: Path, frames: Iterator[Pixels], fps: float) -> None:
    from PIL import Image

    images = (
        Image.fromarray(frame).quantize(255, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
        for frame in frames
    )
    next(images).save(
        path, "GIF", save_all=True, append_images=images, duration=round(1000 / fps), loop=0
    )


def _write_mp4(path: Path, frames: Iterator[Pixels], fps: float) -> None:
    """Pipe frames to ffmpeg. imageio-ffmpeg's own writer would not notice if ffmpeg failed."""
    import imageio_ffmpeg

    try:
        ffmpeg = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise OSError(f"Cannot write an MP4: {error}") from None
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.shape[1]}x{first.shape[0]} -r {fps} -i -"
    target = "-c:v libx264 -pix_fmt yuv420p -crf 20 -movflags +faststart -f mp4 -y"
    command = [ffmpeg, "-v", "error", *source.split(), *target.split(), f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),  # The exit status and the log say why.
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            encoder.stdin.writelines(frame.tobytes() for frame in itertools.chain([first], frames))
        if encoder.wait():
            log.seek(0)
            reason = log.read().decode(errors="replace").strip() or f"status {encoder.returncode}"
            raise OSError(f"ffmpeg could not write {path}: {reason}")
