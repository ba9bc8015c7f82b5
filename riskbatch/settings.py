"""The base of every table in a job file."""

from typing import Any

from pydantic import AfterValidator, BaseModel, ConfigDict


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


Distinct = AfterValidator(_distinct)  # annotates a list in which a repeat means nothing


class Section(BaseModel):
    """Frozen, and strict about keys: a misspelt one must not fall back to its default."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )
