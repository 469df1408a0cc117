"""All that inference and advice know of a model.

A model is an `Engine`: its parameters, its terms, and a function from parameter values to
`Dynamics`. The dynamics hold the yearly step, which fitting, projection and simulation all call.
Amounts are in tonnes. Brackets give an array's axes, and [] is a single number.
A [fishery] is one fleet in one season and area, as `fisheries` lays them out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol

from typing_extensions import TypeVar

from aspm_cli.arrays import Amount, Array, Floats, Ints
from aspm_cli.assembly.catch_plan import CatchPlan
from aspm_cli.assembly.fisheries import Fisheries
from aspm_cli.assembly.parameters import Parameters
from aspm_cli.config.schema.common import ReferencePoints
from aspm_cli.errors import Notice
from aspm_cli.likelihoods.term import Row, Term
from aspm_cli.observations.records import Catches

Values = Mapping[str, Array]  # by config key, each along the axes that it was declared with

# Each model has its own of these, which other code hands back to it without looking inside.
StateT = TypeVar("StateT", default=Any)  # what it carries from one year to the next
DetailT = TypeVar("DetailT", default=Any)  # what it keeps of a year, for its own predictions


class Fishing(NamedTuple):
    """What a year asks of the stock: a catch and, on top of it, the yield of a harvest rate."""

    catch: Array  # [fishery]
    rate: Array | None = None  # [fishery]

    def wanted(self, available: Array) -> Array:
        """The tonnes asked for, where a harvest rate is a share of the available biomass."""
        return self.catch if self.rate is None else self.catch + self.rate * available


class Removals(NamedTuple):
    """A year's fishing, each by [fishery]."""

    rate: Array
    asked: Array
    catch: Array


@dataclass(frozen=True)
class Outcome(Generic[DetailT]):
    """What happened in one year."""

    spawning_biomass: Array  # [area]
    exploitable_biomass: Array  # [area]
    harvest_rate: Array  # [area]: the sum over its fleets and seasons
    catch_asked: Array  # [area]
    catch: Array  # [area]
    excess: Array  # [area]: how far the harvest wanted passed the cap; 0 within it
    indices: dict[str, Array]  # [area]: the abundance that each series is proportional to
    # [area]: more trajectories that sum over areas, with `recruitment` if there are recruits
    extras: dict[str, Array]
    detail: DetailT = None  # type: ignore[assignment]
    by_fishery: Removals | None = None  # needed where an area has several fisheries

    @property
    def removals(self) -> Removals:
        return self.by_fishery or Removals(self.harvest_rate, self.catch_asked, self.catch)


class Equilibrium(NamedTuple):
    """Where a constant harvest rate leads."""

    catch: Array  # [fishery]
    catch_per_recruit: Array  # [fishery]: in proportion to the catches, even once the stock is gone
    spawning_biomass: Array  # [area]
    exploitable_biomass: Array  # [area]
    spawning_potential: Array | None = None  # []: the stock's SPR, where the model has recruits


class Dynamics(Protocol[StateT, DetailT]):
    """A model at one set of parameter values, which may be plain or traced."""

    unfished: Array  # [area]: K
    largest_rate: Array  # [fishery]: the cap on the constant rates of its season and area, summed

    def initial_state(self) -> StateT: ...

    def step(
        self, state: StateT, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[DetailT], StateT]:
        """Live through one year, whose recruitment is e^deviation times the expected.

        Under process error it is the biomass instead, and the deviation is by area.
        Years count from 0. Those past the last have the conditions of the reference points.
        """

    def equilibrium(self, rate: Array) -> Equilibrium:
        """Under a harvest rate for each fishery."""

    def predictions(self, history: Sequence[Outcome[DetailT]]) -> dict[str, Array]:
        """What the model's terms other than the indices are compared with."""

    def quantities(self, history: Sequence[Outcome[DetailT]]) -> dict[str, Array]:
        """Single numbers to report, beyond those that every model has."""

    def tables(self, history: Sequence[Outcome[DetailT]]) -> dict[str, list[Row]]:
        """The model's curves, by the name of their file. Called with plain values only."""


@dataclass(frozen=True)
class Variability:
    """How recruitment varies about its curve or, as process error, biomass about its growth.

    A model with process error has spawning biomass by area as its state, and separate stocks.
    """

    key: str  # of the residuals. Those of their σ and ρ lie beneath it.
    years: Ints  # those whose residuals are estimated
    bias_correction: bool = False  # whether σ²/2 is subtracted from each of those

    PARAMETERS = "recruitment.residuals"
    PROCESS_ERROR = "process_error"

    def sigma(self, values: Values) -> Array:
        return values[f"{self.key}.sigma"]

    def rho(self, values: Values) -> Amount:
        return values.get(f"{self.key}.rho", 0.0)

    def bias(self, values: Values) -> Amount:
        return self.sigma(values) ** 2 / 2 if self.bias_correction else 0.0


# Another start to search from, for some parameters, by their place. The rest are held meanwhile.
Restart = dict[int, float]


@dataclass(frozen=True)
class Engine:
    years: range
    areas: tuple[str, ...]
    stocks: tuple[tuple[int, ...], ...]  # the areas that share each spawning stock
    reference_year: int  # the year whose conditions hold for reference points and projections
    reference_points: ReferencePoints  # as the config states them
    catches: Catches
    fisheries: Fisheries
    plan: CatchPlan
    parameters: Parameters
    terms: tuple[Term, ...]
    dynamics: Callable[[Values], Dynamics]
    variability: Variability | None
    restarts: tuple[Restart, ...]
    titles: dict[str, str]  # what this model calls a trajectory, where that is not obvious
    biology_in_use: dict[str, str]  # for M or growth by period, that of the reference year
    notices: tuple[Notice, ...]

    @property
    def catch_split(self) -> Floats:
        """[fishery]: the shares of the catch at the reference points."""
        return self.plan.catch_split

    @property
    def has_process_error(self) -> bool:
        return self.variability is not None and self.variability.key == Variability.PROCESS_ERROR

    @property
    def has_recruits(self) -> bool:
        return (
            self.dynamics(self.parameters.values(self.parameters.starts))
            .equilibrium(0 * self.catch_split)
            .spawning_potential
            is not None
        )

    def area_label(self, area: int) -> str | None:
        """The area's name, where there are several to tell apart."""
        return self.areas[area] if len(self.areas) > 1 else None
