from gimopt.model.band import *; from gimopt.model.channel import *; from gimopt.model.scene import *; from gimopt.model.shape import *
from gimopt.problem.problem import *; from gimopt.problem.distances import *
