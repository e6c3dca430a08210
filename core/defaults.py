"""The default of each setting, for its method's settings class and for its algorithm's dialog alike.

They stand apart from the methods because QGIS builds the dialogs when it starts, and must not load numba for that.
Scripts rely on them, so changing one changes their results.
"""

SEED = 0

SCALE = 2
MTF = 0.3  # typical of spaceborne imaging spectrometers

DENOISE_STRENGTH = 1.0

LLS_RPCA_PATCH_SIZE = 24
LLS_RPCA_PENALTY_GROWTH = 1.5

CLASSIC_DENOISER = 0  # RPCA
SSTV_SMOOTHING = 1.0

CLASSIC_ENLARGER = 1  # bicubic

APOCS_ITERATIONS = 2
APOCS_ALPHA = 0.8
APOCS_BETA = 1.0
APOCS_THRESHOLD = 1.0

SPARSE_WEIGHT = 1.0
SPARSE_SPECTRAL_WEIGHT = 0.02
SPARSE_ITERATIONS = 12

DICTIONARY_ATOMS = 256
DICTIONARY_PATCHES = 100_000
DICTIONARY_ITERATIONS = 180
DICTIONARY_ATOMS_PER_PATCH = 4

SHARPEN_PIXEL_FACTOR = 1

DEGRADE_SCALE = 1
ERGAS_RATIO = 1.0
COMPARISON_SIDE = 128

# A raster in a folder is a scene if it has this many bands, which a mask or an RGBA quicklook has not.
FOLDER_MIN_BANDS = 5
