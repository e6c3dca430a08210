"""One Processing algorithm a file: parameters, help, and one call into `core`.

`core` loads its parts on first use, so QGIS starts without numba and SciPy.
"""

from .apocsbm import ApocsBm
from .blurmetric import BlurMetric
from .degrade import Degrade
from .llsrpca import LlsRpca
from .quality import Quality

ALGORITHMS = (LlsRpca, ApocsBm, BlurMetric, Quality, Degrade)
