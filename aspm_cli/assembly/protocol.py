"""All that inference and advice know of a model.

A model is an `Engine`: its parameters, its terms, and a function from parameter values to
`Dynamics`. The dynamics hold the yearly step, which fitting, projection and simulation all call.
Amounts are in tonnes, and are arrays by area unless they say otherwise.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from aspm_cli.arrays import Array, Floats, Ints
from aspm_cli.assembly.parameters import Parameters
from aspm_cli.errors import Notice
from aspm_cli.likelihoods.term import Row, Term
from aspm_cli.observations.records import Catches

Values = Mapping[str, Array]
State = Any  # whatever a model carries from one year to the next


class Fishing(NamedTuple):
    """What a year asks of the stock: a catch and, on top of it, the yield of a harvest rate."""

    catch: Array
    rate: Array = None

    def wanted(self, available: Array) -> Array:
        """The tonnes asked for, where a harvest rate is a share of the available biomass."""
        return self.catch if self.rate is None else self.catch + self.rate * available


@dataclass(frozen=True)
class Outcome:
    """What happened in one year."""

    spawning_biomass: Array
    exploitable_biomass: Array
    harvest_rate: Array
    catch_asked: Array
    catch: Array
    excess: Array  # how far the harvest wanted passed the cap; 0 within it
    indices: dict[str, Array]  # the abundance that each series is proportional to
    extras: dict[str, Array] = field(default_factory=dict)  # more trajectories, which sum by area
    detail: Any = None  # for the model's own `predictions`


class Equilibrium(NamedTuple):
    """Where a constant harvest rate leads."""

    catch: Array
    catch_per_recruit: Array  # in proportion to the areas' catches, even if the stock has died out
    spawning_biomass: Array
    exploitable_biomass: Array
    spawning_potential: Array = None  # SPR, of the whole stock, where the model has recruits


class Dynamics(Protocol):
    """A model at one set of parameter values, which may be plain or traced."""

    unfished: Array  # K
    largest_rate: Array  # the highest constant harvest rate that the cap allows

    def initial_state(self) -> State: ...

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Array
    ) -> tuple[Outcome, State]:
        """Live through one year, whose recruitment is e^deviation times the expected.

        Years count from 0. Those past the last have the conditions of the reference points.
        """

    def equilibrium(self, rate: Array) -> Equilibrium: ...

    def predictions(self, history: Sequence[Outcome]) -> dict[str, Array]:
        """What the model's terms other than the indices are compared with."""

    def quantities(self, history: Sequence[Outcome]) -> dict[str, Array]:
        """Single numbers to report, beyond those that every model has."""

    def tables(self, history: Sequence[Outcome]) -> dict[str, list[Row]]:
        """The model's curves, by the name of their file. Called with plain values only."""


@dataclass(frozen=True)
class Variability:
    """How recruitment varies about its curve."""

    sigma: float
    rho: float
    years: Ints  # those whose residuals are estimated
    bias: float  # what is subtracted from each of those residuals

    PARAMETERS = "recruitment.residuals"


# Another start to search from, for some parameters, by their place. The rest are held meanwhile.
Restart = dict[int, float]


@dataclass(frozen=True)
class Engine:
    years: range
    areas: tuple[str, ...]
    stocks: tuple[tuple[int, ...], ...]  # the areas that share each spawning stock
    reference_year: int  # the year whose conditions hold for reference points and projections
    catches: Catches
    catch_split: Floats  # the areas' shares in reference points and projections
    parameters: Parameters
    terms: tuple[Term, ...]
    dynamics: Callable[[Values], Dynamics]
    variability: Variability | None
    restarts: tuple[Restart, ...]
    titles: dict[str, str]  # what this model calls a trajectory, where that is not obvious
    notices: tuple[Notice, ...]

    def area_label(self, area: int) -> str | None:
        """The area's name, where there are several to tell apart."""
        return self.areas[area] if len(self.areas) > 1 else None
