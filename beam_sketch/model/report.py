"""An answer that is more than one ranking."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from beam_sketch.model.plain import json_text, json_values
from beam_sketch.model.records import Records


class Report(ABC):
    """A frozen dataclass whose `records` is the account of the records read."""

    records: Records

    def to_dict(self) -> dict[str, Any]:
        """The answer in the shape of `to_json`, with numbers as `Ranking.to_dict` gives them."""
        return json_values(self._shape())

    def to_json(self) -> str:
        """The object that the command line prints as JSON, with every digit of every number."""
        return json_text(self._shape())

    @abstractmethod
    def _shape(self) -> dict[str, Any]:
        """The JSON object, with its Decimals still in it."""
