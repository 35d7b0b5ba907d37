"""The base of each scheme's key under ``recovery`` in the network file."""

from typing import Any, TypeVar

from pydantic import ConfigDict

from areaflip.model.fields import Spec

_Self = TypeVar("_Self", bound="SchemeSettings")


class SchemeSettings(Spec):
    """Every field needs a default."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def of(cls: type[_Self], **values: Any) -> _Self:
        """From values that are parsed already, such as ``hold_off_us=1000``."""
        usual = vars(cls())
        return cls.model_construct(**{k: v for k, v in values.items() if v != usual[k]})

    def but(self: _Self, **changes: Any) -> _Self:
        return self.of(**vars(self) | changes)

    def as_written(self) -> dict[str, Any]:
        """The keys that do not have their default value, in the form of a network file."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
