"""Job files: one underlying each, validated, with a default for every key."""

import json
import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from riskbatch.batch.presets import preset
from riskbatch.errors import RiskbatchError
from riskbatch.hedging.settings import HedgingSettings
from riskbatch.ingest.settings import InputSettings
from riskbatch.market.settings import MarketSettings
from riskbatch.model.settings import ModelSettings
from riskbatch.risk.settings import RiskSettings
from riskbatch.settings import Section


class Job(Section):
    underlying: str = Field(min_length=1)
    # Index units per listed contract, and for position lines that give no multiplier.
    multiplier: float = Field(1.0, gt=0)
    input: InputSettings = InputSettings()
    market: MarketSettings = MarketSettings()
    model: ModelSettings = ModelSettings()
    hedging: HedgingSettings = HedgingSettings()
    risk: RiskSettings = RiskSettings()

    @field_validator("underlying")
    @classmethod
    def _upper(cls, name: str) -> str:
        return name.strip().upper()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.hedging.options) > len(self.model.factors):
            raise ValueError("hedging.options lists more options than model.factors has factors")
        if self.model.min_days > self.model.max_days:
            raise ValueError("model.min_days is more than model.max_days")
        return self

    def result_keys(self) -> dict[str, Any]:
        """The keys that shape stored results."""
        shaping = {"multiplier", "market", "model", "hedging", "risk"}
        return self.model_dump(mode="json", include=shaping)

    def training_keys(self) -> dict[str, Any]:
        """The keys that shape a trained model."""
        keys = self.result_keys()
        model = {k: v for k, v in keys["model"].items() if k not in ("retrain", "min_days")}
        return {"market": keys["market"], "model": model}

    def with_stored(self, keys: str) -> "Job":
        """The job as stored JSON describes it. A key that a later release added has its default."""
        job = {"underlying": self.underlying, **json.loads(keys)}
        if "model" in job:
            job["model"].setdefault("min_days", job["model"]["max_days"])
        return Job.model_validate(job)


def default_job(underlying: str) -> Job:
    return Job.model_validate({"underlying": underlying, **preset(underlying)})


def read_jobs(folder: Path) -> dict[str, Job]:
    """Every job file in a folder, by underlying. That defaults to the file's name."""
    jobs: dict[str, Job] = {}
    for path in sorted(folder.glob("*.toml")):
        job = read_job(path)
        if job.underlying in jobs:
            raise RiskbatchError(f"{path} is a second job file for {job.underlying}; keep one.")
        jobs[job.underlying] = job
    return jobs


def read_job(path: Path) -> Job:
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise RiskbatchError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    underlying = str(keys.setdefault("underlying", path.stem))
    try:
        return Job.model_validate(_overlay(preset(underlying), keys))
    except ValidationError as error:
        problems = "; ".join(_describe(problem) for problem in error.errors())
        raise RiskbatchError(f"{path}: {problems}.") from None


def _overlay(base: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in keys.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _overlay(base[name], value) if both_tables else value
    return merged


def _describe(problem: Any) -> str:
    name = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{name} is not a job key (docs/jobs.md lists them)"
    reason = problem["msg"].removeprefix("Value error, ")
    return f"{name}: {reason}" if name else reason
