"""`hpcswim animate`."""

from pathlib import Path
from typing import Any

import click

from hpcswim.cli import options
from hpcswim.cli.progress import Progress

MAX_PERIODS = 30


@click.command("animate")
@options.result_argument
@options.output_option("RESULT.gif in the current folder")
@click.option("--flow", "with_flow", is_flag=True, help="Also show the fluid's speed and direction.")
@click.option("--periods", type=click.IntRange(1, MAX_PERIODS), default=3, show_default=True, help="How many to show.")
@options.force_option
def command(result: Path, output: Path | None, with_flow: bool, periods: int, force: bool) -> None:
    """Film a swimmer and its path, as .gif or .mp4.

    RESULT holds one stroke. It may also be a case (.toml), which is swum first.
    """
    from hpcswim.cli.viewing import convert, format_of
    from hpcswim.plotting.film import frame_rate, frames
    from hpcswim.plotting.style import styled
    from hpcswim.plotting.video import write_video
    from hpcswim.storage.flow import flow_of
    from hpcswim.storage.motion import Motion

    output = output or Path(f"{result.stem or 'result'}.gif")
    suffix = format_of(output, (".gif", ".mp4"))

    def film(file: Any, path: Path) -> None:
        motion = Motion(file)
        flow = flow_of(motion) if with_flow else None
        with styled(), Progress() as progress:
            images = frames(motion, periods, flow, lambda part: progress.show("filming", part))
            write_video(images, frame_rate(motion), path, suffix)

    convert(result, output, force, film)
