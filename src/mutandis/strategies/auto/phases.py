"""The phases of the default strategy. One search runs at a time; `Auto` moves from each phase to the next.

| Phase        | Search                                | What follows                                       |
| ------------ | ------------------------------------- | -------------------------------------------------- |
| FIRST_SEARCH | Local, from x0                        | RESCALE if the scales were guessed, else as below  |
| RESCALE      | Measures the scales at x0; local from | EVOLUTION, from the better of the two searches;    |
|              | x0 again if a guess was far too large | or a restart, if that is a smooth minimum          |
| EVOLUTION    | CMA-ES: narrow where a local search   | POLISH if the best point has had no local search;  |
|              | has stalled, else wide                | else a restart, or the end of the run              |
| POLISH       | Local, from the best point; or a new  | The run of CMA-ES that it has interrupted          |
|              | check of it, if a search stalled near |                                                    |
| NEIGHBOUR    | Local, with one integer of the best   | The next neighbour; then the run of CMA-ES, which  |
|              | point moved, before a run would end   | was about to end                                   |
| NEW_START    | Local, from a random point            | EVOLUTION if it stalls at a record, else a restart |

A restart is NEW_START, or EVOLUTION with a larger population, as the `Schedule` says. A problem with integer
variables begins with EVOLUTION, unless the scales of its other variables are in doubt. Where both kinds of search are
stuck at a kink, EVOLUTION runs once more from there, before a restart or the end.

A local search sets its own steps (`mutandis.local`). Only `GlobalSearch` and the update of CMA-ES itself change the
step size of CMA-ES; the surrogate and the noise gauge advise. From outside, through `Shell`, the optimiser keeps
it within its limits and draws it in after a generation of failures, as it does for every strategy.
"""

from enum import Enum, auto

from mutandis.common.stored import record


@record
class Phase(Enum):
    FIRST_SEARCH = auto()
    RESCALE = auto()
    EVOLUTION = auto()
    POLISH = auto()
    NEW_START = auto()
    NEIGHBOUR = auto()
