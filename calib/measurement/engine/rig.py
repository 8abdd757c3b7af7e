"""The connected bench: setting a scene, and taking one reading."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any, cast

from calib.errors import DeviceError, InputError
from calib.measurement.bench.connect import Connector
from calib.measurement.bench.file import BenchFile
from calib.measurement.engine.steps import Arrangement, Patch
from calib.watching import surroundings
from drivers.lamps.dimming import dim
from drivers.protocols import (
    Camera,
    Device,
    FilterWheel,
    Kind,
    Lamp,
    Monochromator,
    PatchStage,
    Spectroradiometer,
    Stage,
)


class Rig:
    """Devices, seen through their protocols. `state` holds the settings as the devices last reported them.

    `by_hand` names the devices that the operator works, and `manual` those of them that ask for a typed answer.
    """

    def __init__(self, bench: BenchFile, devices: dict[Kind, Device], connector: Connector) -> None:
        self._bench = bench
        self._devices = devices
        self._scene: Arrangement | None = None
        identities = {kind: device.identity() for kind, device in devices.items()}
        self.identities = {str(kind): asdict(identity) for kind, identity in identities.items()}
        self.simulated = any(identity.simulated for identity in identities.values())
        meters = [identities[kind] for kind in identities if kind in ("camera", "radiometer")]
        self.clock = connector.clock(simulated=all(identity.simulated for identity in meters))
        self.dialogue = connector.dialogue
        self.manual = {kind for kind, identity in identities.items() if identity.driver == "manual"}
        self.by_hand = self.manual | {kind for kind, identity in identities.items() if identity.driver == "folder"}
        self.simulated_kinds = {kind for kind, identity in identities.items() if identity.simulated}
        self.state: dict[str, Any] = {}
        slots = bench.setup.wheel.slots
        if "wheel" in devices and (count := cast(FilterWheel, devices["wheel"]).slot_count()) < len(slots):
            raise InputError(
                f"{bench.path}: [wheel] slots names {len(slots)} filters, but the wheel has {count} slots."
            )

    @property
    def camera(self) -> Camera:
        return cast(Camera, self._devices["camera"])

    @property
    def radiometer(self) -> Spectroradiometer:
        return cast(Spectroradiometer, self._devices["radiometer"])

    def arrange(self, scene: Arrangement) -> None:
        """Move whatever differs from the last scene."""
        surroundings.get().check_stop()
        last, devices = self._scene, self._devices
        relit = last is None or (last.source, last.drives) != (scene.source, scene.drives)
        if relit and scene.drives is not None:
            self.state |= {"source": None, "drives": dim(devices["lamp"], dict(scene.drives))}
        elif relit and "lamp" in devices:
            self.state.pop("drives", None)
            lamp = cast(Lamp, devices["lamp"])
            self.state["source"] = scene.source or lamp.sources()[0]
            lamp.switch(self.state["source"])
        if "wheel" in devices and (last is None or last.filter != scene.filter):
            wheel, slot = cast(FilterWheel, devices["wheel"]), self._bench.setup.wheel.slots.index(scene.filter) + 1
            self.state["slot"] = wheel.move_to(slot)
            if self.state["slot"] != slot:
                raise DeviceError(
                    f"{wheel.identity().model} stopped at slot {self.state['slot']}, not {slot}. Home it."
                )
        if "monochromator" in devices and (last is None or last.wavelength_nm != scene.wavelength_nm):
            monochromator, lit = cast(Monochromator, devices["monochromator"]), scene.wavelength_nm
            self.state["wavelength_nm"] = None if lit is None else monochromator.tune(lit)
            if last is None or (last.wavelength_nm is None) != (lit is None):
                monochromator.set_shutter(lit is not None)
        if scene.patch is not None:
            self._present_patch(scene.patch)
        elif last is None or (last.target, last.patch) != (scene.target, None):
            cast(Stage, devices["stage"]).present(scene.target)
        self.state |= {"target": scene.target, "filter": scene.filter}
        self._scene = scene

    def _present_patch(self, patch: Patch) -> None:
        stage = self._devices.get("stage")
        if isinstance(stage, PatchStage):
            stage.present_patch(patch.index, patch.instruction)
        else:
            self.dialogue.note(patch.instruction)


@contextmanager
def connect_rig(bench: BenchFile, kinds: Sequence[Kind], stream: int) -> Iterator[Rig]:
    connector = Connector(bench, stream)
    with ExitStack() as stack:
        yield Rig(bench, {kind: stack.enter_context(connector.open(kind)) for kind in kinds}, connector)
