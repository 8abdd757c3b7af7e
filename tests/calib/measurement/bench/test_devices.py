import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from drivers import registry


@pytest.fixture
def bench(tmp_path):
    def write(**tables):
        path = tmp_path / "bench.toml"
        path.write_text("".join(f"[{kind}]\n{keys.replace('; ', chr(10))}\n" for kind, keys in tables.items()))
        return path

    return write


def test_listing_opens_no_port_and_survives_a_broken_driver(cli, monkeypatch):
    port = ListPortInfo("COM7", skip_link_detection=True)
    port.description, port.vid, port.pid = "PR-670 [bold]", 0x180B, 0x0524
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: pytest.fail("a port was opened"))
    monkeypatch.setitem(registry._BUILT_IN, "lamp.broken", "no_such_module:DRIVER")
    found = cli("devices", "--json").json
    assert found["ports"] == [{"port": "COM7", "description": "PR-670 [bold]", "usb_id": "180B:0524", "serial": ""}]
    drivers = {driver["name"]: driver for driver in found["drivers"]}
    assert "experimental" in drivers["specbos"]["summary"]
    assert "gratings" in drivers["cornerstone"]["keys"]
    assert [name for name in drivers if drivers[name]["problem"]] == ["broken"]
    table = cli("devices")
    assert table.status == 0
    assert all(text in table.out for text in ("PR-670 [bold]", "lambda10", "no_such_module"))


def test_a_sound_bench_passes_without_an_operator(cli, bench):
    path = bench(
        camera='driver = "manual"',
        radiometer='driver = "cr300"; port = "emulated"',
        wheel='driver = "fw102c"; port = "emulated"',
        monochromator='driver = "cornerstone"; port = "emulated"',
        lamp='driver = "manual"',
    )
    outcome = cli("devices", "--bench", path)
    assert outcome.status == 0
    assert all(text in outcome.out for text in ("CR-300 (simulated)", "6 slots, at slot 1", "380 to 780 nm"))


def test_every_fault_is_named_and_the_rest_still_checked(cli, bench, tmp_path):
    path = bench(
        radiometer='driver = "pr655"; port = "emulated"; emulator_fault = "silence"',
        wheel=f"driver = 'ifw'; port = '{tmp_path / 'absent'}'",
        stage='driver = "manual"',
    )
    outcome = cli("devices", "--bench", path, "--json")
    assert (outcome.status, outcome.json["ok"]) == (3, False)
    assert [device["status"] for device in outcome.json["devices"]] == ["fault", "fault", "ok"]
    assert "[radiometer] The pr655 radiometer on" in outcome.err
    assert "absent cannot be opened: there is no such port" in outcome.err


def test_mistakes_in_the_bench_file_are_bad_input(cli, bench, monkeypatch):
    slots = ["open"] * 7
    outcome = cli("devices", "--bench", bench(wheel=f'driver = "fw102c"; port = "emulated"; slots = {slots}'))
    assert (outcome.status, "names 7 filters, but the wheel has 6" in outcome.err) == (2, True)
    monkeypatch.setattr(serial, "Serial", lambda *_, **__: pytest.fail("a port was opened"))
    shared_port = bench(radiometer='driver = "pr670"; port = "COM3"', wheel='driver = "ifw"; port = "COM3"')
    outcome = cli("devices", "--bench", shared_port)
    assert (outcome.status, "both have port COM3" in outcome.err) == (2, True)
    outcome = cli("devices", "--bench", bench())
    assert (outcome.status, "names no device" in outcome.err) == (2, True)
