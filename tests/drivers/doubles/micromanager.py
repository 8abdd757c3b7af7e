"""Stands in for pymmcore with one camera, which behaves as its adapter's source in mmCoreAndDevices says."""

import os
import sys
from types import SimpleNamespace

import numpy as np


class Core:
    """An honest camera under a steady light. `true_ms` is the exposure that the sensor really gets."""

    adapter, bits, size, components = "Honest", 12, 2, 1

    def __init__(self):
        self.true_ms, self.dn_per_ms, self.image = 10.0, 100.0, None
        self.rng = np.random.default_rng(0)
        self.allowed = self.offers()
        self.values = {name: choices[0] for name, choices in self.allowed.items()}

    def offers(self):
        return {}

    def install(self, lab, monkeypatch):
        monkeypatch.setitem(sys.modules, "pymmcore", SimpleNamespace(CMMCore=lambda: self, CameraDevice=2))
        monkeypatch.setenv("PATH", os.environ["PATH"])
        (lab.folder / "bench.cfg").write_text("")
        return lambda **keys: lab.open("camera", "micro-manager", config="bench.cfg", **keys)

    def __getattr__(self, name):
        answers = {
            "getDeviceAdapterNames": (self.adapter,),
            "getDeviceLibrary": self.adapter,
            "getLoadedDevices": ("Core", "Camera"),
            "getLoadedDevicesOfType": ("Camera",),
            "getCameraDevice": "Camera",
            "getDeviceName": "Camera",
            "getAPIVersionInfo": "Device API version 75",
            "getDevicePropertyNames": tuple(self.values),
            "getBytesPerPixel": self.size,
            "getImageBitDepth": self.bits,
            "getNumberOfComponents": self.components,
            "getImage": self.image,
            "getExposure": self.true_ms,
            "isPropertyReadOnly": False,
        }
        silent = "setDeviceAdapterSearchPaths loadSystemConfiguration setTimeoutMs setCameraDevice waitForDevice"
        answers |= dict.fromkeys([*silent.split(), "unloadAllDevices"])
        return lambda *_: answers[name]

    def hasProperty(self, label, name):
        return name in self.values

    def getProperty(self, label, name):
        return self.values[name]

    def setProperty(self, label, name, value):
        self.values[name] = value

    def getAllowedPropertyValues(self, label, name):
        return self.allowed[name]

    def setExposure(self, exposure_ms):
        self.true_ms = exposure_ms

    def snapImage(self):
        self.image = self.rng.poisson(self.dn_per_ms * self.true_ms, (32, 32)).clip(0, 4095).astype(np.uint16)


class Zwo(Core):
    """`SetExposure` passes microseconds as a long, and `GetExposure` divides that long by 1000."""

    adapter = "ZWO"

    def offers(self):
        return {"PixelType": ("RAW12", "RAW8", "RAW16", "RGB24"), "Exp Auto": ("on", "off"), "Flip": ("none",)}

    def setExposure(self, exposure_ms):
        self.true_ms = int(exposure_ms * 1000) / 1000

    def getExposure(self):
        return float(int(self.true_ms))


class Basler(Core):
    """`SnapImage` swallows its timeout of 5 s. Every colour type is converted to 8-bit BGRA, known after a frame."""

    adapter, bits, size = "BaslerPylon", 8, 4

    def offers(self):
        return {"PixelType": ("BayerRG8", "Mono8", "RGB8"), "LightSourcePreset": ("Daylight5000K", "Off")}

    def snapImage(self):
        if self.true_ms + 30 < 5000:
            self.components = 4
            self.image = self.rng.poisson([20, 50, 100, 0], (32, 32, 4)).astype(np.uint8).view(np.uint32)[..., 0]


class Aravis(Core):
    """`ArvPixelFormatUpdate` gives Mono12 a depth of 10."""

    adapter, bits = "Aravis", 10

    def offers(self):
        return {"PixelType": ("Mono12", "Mono8"), "GainAuto": ("AUTO_CONTINUOUS", "AUTO_OFF")}


class AravisColour(Core):
    """`rgb_to_rgba` copies the bytes of RGB8 in their order, where Micro-Manager expects blue first."""

    adapter, bits, size, components = "Aravis", 8, 4, 4

    def offers(self):
        return {"PixelType": ("RGB8", "BayerRG8", "BayerRG12")}

    def snapImage(self):
        self.image = self.rng.poisson([100, 50, 20, 0], (32, 32, 4)).astype(np.uint8).view(np.uint32)[..., 0]


class OnWindows(Core):
    """The adapter's own DLL is found by its full path, and the maker's DLL that it needs along the PATH."""

    problem = None

    def setDeviceAdapterSearchPaths(self, folders):
        self.folder = folders[0]

    def loadSystemConfiguration(self, path):
        if self.problem or self.folder not in os.environ["PATH"].split(os.pathsep):
            problem = self.problem or "The module, or a module it depends upon, could not be found"
            raise RuntimeError(f'Failed to load device "Camera" from adapter module "Maker" [ {problem} ]')
