"""A simulated bench, and a way to open any driver in front of it."""

from contextlib import closing
from copy import deepcopy
from functools import cache

import numpy as np

from drivers.protocols import SpectrumReading
from drivers.registry import Context, driver_names, find_driver
from drivers.simulated.bench import SimulatedBench
from drivers.simulated.optics import SimulatedClock
from drivers.simulated.parts import Curves, Parts, Physics

NM = np.arange(380.0, 781.0, 10)
SLOTS = ("open", *(f"F{slot}" for slot in range(2, 13)))


@cache
def serial_drivers(*kinds):
    return [
        (kind, name)
        for kind in kinds or ("radiometer", "wheel", "monochromator")
        for name in driver_names(kind)
        if "emulator_fault" in find_driver(kind, name).options.model_fields
    ]


def read_spectrum(path):
    return SpectrumReading(*np.loadtxt(path, delimiter=",", unpack=True))


@cache
def _untouched_bench():
    camera = Curves(NM, np.exp(-(((NM[:, None] - [600, 530, 460]) / 50) ** 2)))
    light = Curves(NM, 1.5 + np.sin(NM[:, None] / 40))
    filters = tuple(Curves(NM, np.full((NM.size, 1), 1 / slot)) for slot in range(2, 13))
    physics = Physics(leds_nm=(450.0,), lamp_flicker=0, lamp_drift_per_hour=0)
    parts = Parts(camera, light, Curves(NM, np.full((NM.size, 24), 0.5)), slots=(None, *filters), physics=physics)
    return SimulatedBench(parts)


class Lab:
    """`answers` are typed in turn; after them the operator only presses Enter."""

    def __init__(self, folder, answers=()):
        self.folder = folder
        self.clock = SimulatedClock()
        self.answers = list(answers)
        self.prompts = []
        self.slots = SLOTS
        self.bench = deepcopy(_untouched_bench())
        self.optics = self.bench.optics

    def ask(self, prompt):
        self.prompts.append(prompt)
        return self.answers.pop(0) if self.answers else ""

    def tell(self, line):
        self.prompts.append(line)

    def open(self, kind, name, **keys):
        driver = find_driver(kind, name)
        context = Context(self.folder, self.slots, self.clock, self.ask, read_spectrum, self.bench.device, self.tell)
        return closing(driver.open(driver.options(**keys), context))
