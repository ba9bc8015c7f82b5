"""What a night hands to later ones. The fields are stored by name."""

from dataclasses import dataclass, field
from typing import NamedTuple

from riskbatch.desk.orders.paper import PaperAccount, StoredLines
from riskbatch.hedging.closing import Opening
from riskbatch.hedging.ewma import Ewma
from riskbatch.hedging.learning import Learner
from riskbatch.hedging.marks import NO_SPREADS
from riskbatch.market.contracts import Records
from riskbatch.risk.calibration import Forecasts, TrackRecord


@dataclass(frozen=True)
class LearnedState:
    """All that earlier nights have taught."""

    learner: Learner = field(default_factory=Learner)
    errors: dict[int, Ewma] = field(default_factory=dict)  # by horizon
    track_record: TrackRecord = field(default_factory=TrackRecord)
    spreads: Records = field(default_factory=lambda: NO_SPREADS)


class DeskMemory(NamedTuple):
    """The part of a checkpoint that the next night's orders rest on."""

    orders: StoredLines = StoredLines()
    paper: PaperAccount = PaperAccount()
    paper_orders: StoredLines = StoredLines()


@dataclass(frozen=True)
class Checkpoint:
    opening: Opening
    forecasts: Forecasts
    memory: LearnedState
    model_id: str | None
    paper: PaperAccount = field(default_factory=PaperAccount)
    orders: StoredLines = field(default_factory=StoredLines)
    paper_orders: StoredLines = field(default_factory=StoredLines)

    @property
    def desk(self) -> DeskMemory:
        return DeskMemory(self.orders, self.paper, self.paper_orders)
