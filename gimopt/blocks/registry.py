"""The back ends that a solver file can name."""

from gimopt.blocks.beamforming.manifold import Manifold
from gimopt.blocks.beamforming.pbca import Pbca
from gimopt.blocks.beamforming.sdr import Sdr
from gimopt.blocks.block import Block, Kind
from gimopt.blocks.fixed import FixedBeams, FixedGim
from gimopt.blocks.gim.exact import Exact
from gimopt.blocks.gim.random_swap import RandomSwap
from gimopt.blocks.gim.swap_graph import SwapGraph

BACKENDS: dict[Kind, dict[str, type[Block]]] = {
    "beamforming": {block.name: block for block in (Manifold, Pbca, Sdr, FixedBeams)},
    "gim": {block.name: block for block in (SwapGraph, RandomSwap, Exact, FixedGim)},
}
