"""All the work, with no QGIS. `docs/python.md` describes the names that this package offers.

They load on first use, so that importing one module does not pay for numba and SciPy. Each name therefore
stands here three times: in `__all__`, in the table that loads it, and in the imports that editors and type
checkers read. A test keeps the three in step.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "ApocsBm",
    "Blur",
    "Cancelled",
    "ClassicDenoise",
    "ClassicSr",
    "ClusterError",
    "Comparison",
    "Cube",
    "Degrade",
    "Denoise",
    "Denoiser",
    "Destination",
    "Dictionary",
    "DictionaryTraining",
    "Enlarger",
    "FolderOutcome",
    "Footprint",
    "HyperRestoreError",
    "InputError",
    "Layout",
    "LlsRpca",
    "Method",
    "OutputError",
    "Peak",
    "Placement",
    "Preset",
    "ProductImport",
    "Progress",
    "Raster",
    "Restorer",
    "Run",
    "Scene",
    "SettingError",
    "Sharpen",
    "SparseSolver",
    "SparseSr",
    "Sparsity",
    "SuperResolve",
    "Table",
    "Tile",
    "compare",
    "estimate_noise",
    "import_product",
    "measure_blur",
    "open_raster",
    "read_cube",
    "restore",
    "restore_file",
    "restore_folder",
    "score",
    "select",
    "train_dictionary",
    "unmix",
    "write_cube",
]

_MODULE_OF = {
    "ApocsBm": "superres.apocs_bm.method",
    "Blur": "sensor.model",
    "Cancelled": "errors",
    "ClassicDenoise": "denoising.classic.method",
    "ClassicSr": "superres.classic.method",
    "ClusterError": "errors",
    "Comparison": "comparing.comparison",
    "Cube": "cube",
    "Degrade": "quality.degrade",
    "Denoise": "denoising.default.method",
    "Denoiser": "denoising.classic.method",
    "Destination": "raster.writing",
    "Dictionary": "superres.sparse.dictionary",
    "DictionaryTraining": "superres.sparse.dictionary_training",
    "Enlarger": "superres.classic.method",
    "FolderOutcome": "folders.restoring",
    "Footprint": "tiling.plan",
    "HyperRestoreError": "errors",
    "InputError": "errors",
    "Layout": "tiling.method",
    "LlsRpca": "denoising.lls_rpca.method",
    "Method": "tiling.method",
    "OutputError": "errors",
    "Peak": "quality.metrics",
    "Placement": "window",
    "Preset": "quality.degrade",
    "ProductImport": "importing",
    "Progress": "tiling.progress",
    "Raster": "raster.raster",
    "Restorer": "tiling.method",
    "Run": "tiling.run",
    "Scene": "tiling.scene",
    "SettingError": "errors",
    "Sharpen": "sharpening.method",
    "SparseSolver": "superres.sparse.method",
    "SparseSr": "superres.sparse.method",
    "Sparsity": "denoising.lls_rpca.method",
    "SuperResolve": "superres.default.method",
    "Table": "table",
    "Tile": "tiling.tile",
    "compare": "api",
    "estimate_noise": "api",
    "import_product": "api",
    "measure_blur": "api",
    "open_raster": "raster.opening",
    "read_cube": "cube_io",
    "restore": "api",
    "restore_file": "api",
    "restore_folder": "api",
    "score": "api",
    "select": "api",
    "train_dictionary": "api",
    "unmix": "api",
    "write_cube": "cube_io",
}

if TYPE_CHECKING:
    from .api import (
        compare,
        estimate_noise,
        import_product,
        measure_blur,
        restore,
        restore_file,
        restore_folder,
        score,
        select,
        train_dictionary,
        unmix,
    )
    from .comparing.comparison import Comparison
    from .cube import Cube
    from .cube_io import read_cube, write_cube
    from .denoising.classic.method import ClassicDenoise, Denoiser
    from .denoising.default.method import Denoise
    from .denoising.lls_rpca.method import LlsRpca, Sparsity
    from .errors import Cancelled, ClusterError, HyperRestoreError, InputError, OutputError, SettingError
    from .folders.restoring import FolderOutcome
    from .importing import ProductImport
    from .quality.degrade import Degrade, Preset
    from .quality.metrics import Peak
    from .raster.opening import open_raster
    from .raster.raster import Raster
    from .raster.writing import Destination
    from .sensor.model import Blur
    from .sharpening.method import Sharpen
    from .superres.apocs_bm.method import ApocsBm
    from .superres.classic.method import ClassicSr, Enlarger
    from .superres.default.method import SuperResolve
    from .superres.sparse.dictionary import Dictionary
    from .superres.sparse.dictionary_training import DictionaryTraining
    from .superres.sparse.method import SparseSolver, SparseSr
    from .table import Table
    from .tiling.method import Layout, Method, Restorer
    from .tiling.plan import Footprint
    from .tiling.progress import Progress
    from .tiling.run import Run
    from .tiling.scene import Scene
    from .tiling.tile import Tile
    from .window import Placement
else:
    # Type checkers must not see this function, or they would accept any misspelt name.
    def __getattr__(name: str) -> Any:
        """Import a public name from its module."""
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    """List the public names too, for completion in a console."""
    return sorted({*globals(), *__all__})
