from collections.abc import Iterator

from .. import core
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition, number


class TrainDictionary(Algorithm):
    """Learns a dictionary of 8 × 8 patches for 'Enlarge by sparse coding'.

    Give it sharp rasters, panchromatic or with many bands, of ground like the one you will enlarge.
    It runs K-SVD, which takes a minute or two with the defaults.
    """

    title = "Train a dictionary"
    toolbox_group = Group.SUPERRESOLUTION
    keywords = "k-svd,dictionary learning,sparse,training"

    def define(self) -> Iterator[Definition]:
        yield parameters.rasters(
            "INPUT", "Training rasters", "Each gives an equal share of the patches. Masked pixels give none."
        )
        yield from parameters.advanced(
            number("ATOMS", "Atoms", 256, (16, 1024), "The dictionary's size. More is slower to train and to use."),
            number(
                "PATCHES", "Patches", 100_000, (64, 1_000_000), "How many to train on, if the rasters have that many."
            ),
            number(
                "ITERATIONS", "Iterations", 180, (1, 10_000), "Rounds of coding the patches and refitting the atoms."
            ),
            number("ATOMS_PER_PATCH", "Atoms for each patch", 4, (1, 16), "How many atoms code one patch in training."),
        )
        yield from parameters.seed()
        yield from parameters.nodata()
        yield parameters.file_output(
            "OUTPUT", "Dictionary", "Dictionaries (*.npz)", "The file to pick in 'Enlarge by sparse coding'."
        )

    def execute(self, call: Call) -> None:
        training = core.DictionaryTraining(
            *map(call.whole, ("ATOMS", "PATCHES", "ITERATIONS", "ATOMS_PER_PATCH", "SEED"))
        )
        dictionary = core.train_dictionary(call.rasters("INPUT"), training, run=call.run)
        dictionary.save(call.destination("OUTPUT"))
