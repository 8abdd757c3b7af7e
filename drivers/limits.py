"""Refusing a setting that is out of range, in the same words for every driver."""

from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.errors import DriverInputError


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("expected [shortest, longest]")
    return limits


_Nanometres = Annotated[float, Field(ge=100, le=25_000)]
RangeNm = Annotated[tuple[_Nanometres, _Nanometres], AfterValidator(_ascending)]


def require_slot(device: str, slot: int, count: int) -> None:
    if not 1 <= slot <= count:
        raise DriverInputError(f"{device} has no slot {slot}; its slots are 1 to {count}.")


def require_within(device: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise DriverInputError(
            f"{device} cannot be set to {value:g} {unit}; its range is {limits[0]:g} to {limits[1]:g} {unit}."
        )
