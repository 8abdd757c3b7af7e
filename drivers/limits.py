"""Refusing a setting that is out of range, in the same words for every driver."""

from drivers.errors import DriverInputError


def require_slot(device: str, slot: int, count: int) -> None:
    if not 1 <= slot <= count:
        raise DriverInputError(f"{device} has no slot {slot}; its slots are 1 to {count}.")


def require_within(device: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise DriverInputError(
            f"{device} cannot be set to {value:g} {unit}; its range is {limits[0]:g} to {limits[1]:g} {unit}."
        )
