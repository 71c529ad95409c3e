"""Writes a run's pictures into its folder."""

import io
from pathlib import Path

from ebac_ros.analysis.overview import draw_overview
from ebac_ros.storage.files import write_bytes
from ebac_ros.storage.run_folder import load_run


def write_report(folder: Path) -> None:
    picture = io.BytesIO()
    draw_overview(load_run(folder)).savefig(picture, format="png", dpi=110)
    write_bytes(folder / "learning.png", picture.getvalue())
