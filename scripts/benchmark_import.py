"""Times the import of a whole PRISMA product beside a compressed copy of the same values."""

from __future__ import annotations

import importlib
import os
import sys
import tempfile
from pathlib import Path

from benchmarking.measuring import codec_arguments, measure, qgis_command
from checkout import ROOT


def write_product(folder: Path) -> None:
    """Write a generated L2C product of full size, and its values as an uncompressed GeoTIFF."""
    from hyperrestore import core
    from hyperrestore.core.raster.writing import Destination

    sys.path.append(str(ROOT / "tests"))
    maker = importlib.import_module("downloads.prisma")
    maker.prisma(folder, "L2C", **maker.FULL_SIZE)
    core.import_product(next(folder.glob("*.he5")), Destination(str(folder / "values.tif"), {"COMPRESS": "NONE"}))


def main() -> None:
    """Print the table of the manual's page on large scenes."""
    with tempfile.TemporaryDirectory(dir=os.environ.get("TMPDIR", "/var/tmp")) as name:
        folder = Path(name).absolute()
        write_product(folder)
        result = folder / "result.tif"
        copy = ["gdal_translate", "-q", *codec_arguments(threads=0), str(folder / "values.tif"), str(result)]
        commands = {"`gdal_translate`, compressed copy": copy}
        for label, map_grid in (("`importproduct`", False), ("`importproduct` onto a map grid", True)):
            parameters = {"INPUT": next(folder.glob("*.he5")), "MAP_GRID": map_grid, "OUTPUT": result}
            commands[label] = qgis_command("importproduct", parameters)

        print("| PRISMA L2C, 1000 × 1000 × 239 | Seconds | Times the copy | Peak GiB |\n| --- | --- | --- | --- |")
        copy_seconds = 0.0
        for label, command in commands.items():
            run = measure(command)
            copy_seconds = copy_seconds or run.seconds
            print(
                f"| {label} | {run.seconds:.1f} | {run.seconds / copy_seconds:.2f} | {run.peak_gib:.2f} |", flush=True
            )
            result.unlink()


if __name__ == "__main__":
    main()
