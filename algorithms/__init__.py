"""One Processing algorithm a file: parameters, help, and one call into `core`.

`core` loads its parts on first use, so QGIS starts without numba and SciPy.
"""

from .apocsbm import ApocsBm
from .blurmetric import BlurMetric
from .classicdenoise import ClassicDenoise
from .classicsr import ClassicSr
from .compare import Compare
from .degrade import Degrade
from .denoise import Denoise
from .estimatenoise import EstimateNoise
from .importproduct import ImportProduct
from .llsrpca import LlsRpca
from .quality import Quality
from .restorefolder import RestoreFolder
from .sharpen import Sharpen
from .sparsesr import SparseSr
from .superresolve import SuperResolve
from .traindictionary import TrainDictionary
from .unmix import Unmix

ALGORITHMS = (
    ImportProduct,
    RestoreFolder,
    Denoise,
    LlsRpca,
    ClassicDenoise,
    SuperResolve,
    Sharpen,
    SparseSr,
    ApocsBm,
    ClassicSr,
    TrainDictionary,
    Unmix,
    EstimateNoise,
    BlurMetric,
    Quality,
    Degrade,
    Compare,
)
