"""A whole factorial in whole replicates, confounded with blocks or not."""

from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import arrangement_of, randomized_codes
from splitplot.planning.scheme import Arrangement, Scheme
from splitplot.planning.stages import stages_of


class Complete(Scheme):
    is_complete = True

    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        stages_of(declaration)

    def arrange(self, seed: int) -> Arrangement:
        return arrangement_of(self.declaration, randomized_codes(self.declaration, seed))
