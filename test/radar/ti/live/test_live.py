"""The production driver against the emulator, over loopback and a pseudo-terminal."""

import os
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from radar import forms
from radar.forms import PROFILE, Replay, read_all, scene

from spiradar.radar.ti.config.files import parse_config, read_config
from spiradar.radar.ti.live import card, uart
from spiradar.radar.ti.live.source import HardwareError, LiveRadar
from spiradar.simulation.emulator import Emulator, LinkFaults


def long_scene(profile=PROFILE, seconds=30):
    """The same 60 frames over and over, each marked with its number in one sample."""
    frames = np.arange(int(seconds * profile.frame_rate_hz))
    samples = scene(profile)[frames % 60]
    samples[:, :, 0, 0] = (frames % 100 + 1j * (frames // 100))[:, None]
    return samples


@contextmanager
def rig(samples, profile=PROFILE, *, config=None, settings=None, **options):
    with Emulator(Replay(samples, profile), **options) as emulator:
        radar = LiveRadar(config or emulator.config, replace(emulator.settings, **settings or {}))
        try:
            yield emulator, radar
        finally:
            radar.stop()


def take(blocks, frames):
    taken = []
    while sum(block.frame_count for block in taken) < frames:
        taken.append(next(blocks))
    return taken


def assert_right(radar, blocks, truth):
    frames, samples, whole = read_all(radar, blocks=blocks)
    assert np.array_equal(samples[whole], truth[frames][whole])
    return frames, whole


@pytest.mark.parametrize(
    ("chip", "firmware", "changes", "layout"),
    [
        ("1443", "lvds", {}, "four-lane-iq"),
        (
            "1443",
            "lvds",
            {"chirp_tx_masks": (1, 2, 4), "loops": 2, "frame_period_s": 0.0065},
            "four-lane-iq",
        ),
        ("1443", "lvds", {"adc_bits": 12, "rx_mask": 3}, "four-lane-iq"),
        ("1443", "lvds", {"complex_samples": False, "loops": 1}, "four-lane-iq"),
        (
            "1642",
            "lvds",
            {"chirp_tx_masks": (1, 2), "loops": 3, "frame_period_s": 0.006},
            "two-lane-qi",
        ),
        ("1843", "demo", {"rx_mask": 1, "loops": 1}, "two-lane-qi"),
    ],
)
def test_from_power_on_to_every_frame_exactly(chip, firmware, changes, layout):
    profile = replace(PROFILE, **changes)
    truth = long_scene(profile, 4)
    with rig(truth, profile, chip=chip, firmware=firmware) as (_, radar):
        frames, whole = assert_right(radar, take(radar.blocks(7), 70), truth)
        status = radar.status()
    assert frames.tolist() == list(range(len(frames)))
    assert whole.all()
    assert (status.state, status.level, status.layout) == ("streaming", "ok", layout)
    assert radar.simulated
    assert (status.card_version, status.lost_packets) == ("2.8", 0)


@pytest.mark.parametrize("name", ["iwr1443", "xwr1642", "xwr1843", "xwr6843"])
def test_the_shipped_profiles_stream(name, caplog):
    config = read_config(Path(__file__).parents[4] / "config" / f"{name}.cfg")
    truth = scene(config.profile, 20)
    with rig(truth, config.profile, chip=name[3:7], config=config) as (_, radar):
        assert assert_right(radar, take(radar.blocks(5), 10), truth)[1].all()
    assert not caplog.records


def test_the_order_of_starting_and_stopping():
    with rig(long_scene(seconds=4)) as (emulator, radar):
        radar.start()
        radar.stop()
        names = [event for event in emulator.events if event != "version"]
        assert radar.status().state == "stopped"
        card.Card(emulator.settings).close()
        uart.UartConsole(emulator.settings.serial_port).close()
    assert names[:6] == [
        *("alive", "reset radar", "reset FPGA", "configure FPGA", "packet settings", "flushCfg")
    ]
    assert names[-4:] == ["start", "sensorStart", "sensorStop", "stop"]


def test_a_demo_configuration_is_put_into_the_lvds_firmwares_dialect():
    with Emulator(Replay(scene())) as emulator:
        lines = [c.line for c in emulator.config.commands if not c.named("testFmkCfg")]
    text = "\n".join([*lines, "adcbufCfg 0 1 0 1", "setProfileCfg enable ADC enable", "cfarCfg 0"])
    truth = long_scene(seconds=4)
    with rig(truth, config=parse_config(text, Path("a.cfg"))) as (_, radar):
        assert_right(radar, take(radar.blocks(9), 20), truth)
        assert radar.status().layout == "four-lane-qi"


def test_lost_late_and_repeated_packets_never_shift_a_sample():
    truth = long_scene(seconds=6)
    with rig(truth, faults=LinkFaults(loss=0.05, reorder=0.1, repeat=0.05)) as (_, radar):
        frames, whole = assert_right(radar, take(radar.blocks(25), 300), truth)
        status = radar.status()
    assert len(frames) > 0.99 * frames[-1]
    # A chirp lies in two or three packets.
    assert 0.06 < 1 - whole.mean() < 0.17
    assert (status.level, status.damaged_frames > 50) == ("warn", True)
    assert "lost" in status.message
    assert status.lost_packets / (status.packets + status.lost_packets) == pytest.approx(
        0.05, abs=0.02
    )


def test_packets_from_another_address_are_ignored():
    truth = long_scene(seconds=6)
    with rig(truth) as (emulator, radar), socket.socket(type=socket.SOCK_DGRAM) as stranger:
        settings, blocks = emulator.settings, radar.blocks(10)
        stranger.bind((settings.card_address.replace(".180", ".181"), 1024))
        taken = take(blocks, 10)
        ahead = radar.status().packets + 30
        for packet in forms.packets(b"\1" * 1456 * 40, ahead + 1, 1456 * ahead):
            stranger.sendto(forms.datagram(*packet), (settings.host_address, settings.data_port))
        overflow = bytes.fromhex("5aa50a008000aaee")
        stranger.sendto(overflow, (settings.host_address, settings.control_port))
        assert assert_right(radar, taken + take(blocks, 150), truth)[1].all()
        assert (radar.status().foreign_packets, radar.status().reconnects) == (40, 0)


def test_a_limited_run_waits_for_the_late_last_packet():
    with Emulator(Replay(long_scene(seconds=2))) as emulator:
        text = "\n".join(command.line for command in emulator.config.commands)
        config = parse_config(text.replace("frameCfg 0 0 4 0", "frameCfg 0 0 4 33"), Path("a.cfg"))
        radar = LiveRadar(config, emulator.settings)
        frames, whole = assert_right(radar, list(radar.blocks(10)), long_scene(seconds=2))
    assert (len(frames), whole.all(), radar.status().state) == (33, True, "stopped")


def unplug(emulator, seconds):
    emulator.card.plugged = False
    threading.Timer(seconds, setattr, (emulator.card, "plugged", True)).start()


@pytest.mark.parametrize(
    ("mishap", "reconnects"),
    [
        (lambda emulator: unplug(emulator, 0.2), 0),
        (lambda emulator: unplug(emulator, 2.5), 1),
        (lambda emulator: emulator.radar.reset(), 1),
        (lambda emulator: emulator.card.overflow(), 1),
    ],
    ids=["short unplugging", "long unplugging", "radar reset", "card overflow"],
)
def test_an_outage_is_a_gap_on_the_same_clock(mishap, reconnects):
    truth = long_scene()
    with rig(truth) as (emulator, radar):
        blocks = radar.blocks(10)
        taken = take(blocks, 30)
        mishap(emulator)
        while taken[-1].first_frame == sum(block.frame_count for block in taken[:-1]):
            taken.append(next(blocks))
        frames, samples, whole = read_all(radar, blocks=taken + take(blocks, 30))
        status = radar.status()
    marks = samples[np.arange(len(frames)), whole.argmax(axis=1), 0, 0]
    sent = (marks.real + 100 * marks.imag).astype(int)
    assert np.array_equal(samples[whole], truth[sent][whole])
    # Across a restart only the host's clock can tell the time, and it is as late as the host is.
    assert np.abs(frames - sent).max() <= 125 * reconnects
    assert (status.reconnects, status.state) == (reconnects, "streaming")
    assert status.lost_frames == frames[-1] + 1 - len(frames) > 20


def test_retries_are_bounded():
    with rig(long_scene(), settings={"retries": 1}) as (emulator, radar):
        radar.start()
        emulator.ribbon_plugged = False
        with pytest.raises(HardwareError, match=r"gave up after 1 retries.*ribbon"):
            list(radar.blocks(50))
        assert list(emulator.events).count("sensorStart") == 2
        assert (radar.status().state, radar.status().level) == ("failed", "error")


def test_a_silent_timing_refusal_is_told_from_a_cable_fault():
    hasty = replace(PROFILE, frame_period_s=0.002)
    with rig(scene(hasty), hasty) as (emulator, radar):
        with pytest.raises(HardwareError, match=r"refused the timing.*leaves 1\.6 ms") as caught:
            radar.start()
        assert "ribbon" not in str(caught.value)
        assert (radar.status().frames, emulator.radar.run) == (0, None)
    with rig(scene()) as (emulator, radar):
        emulator.ribbon_plugged = False
        with pytest.raises(HardwareError, match=r"nor with a 20 ms profile.*ribbon cable"):
            radar.start()


def test_a_demo_that_refuses_to_start_gets_the_likely_cause():
    hasty = replace(PROFILE, frame_period_s=0.002)
    with (
        rig(scene(hasty), hasty, chip="1843") as (_, radar),
        pytest.raises(HardwareError, match=r"refused `sensorStart`.*idle time"),
    ):
        radar.start()


def test_clipping_is_reported():
    loud = scene() * 30
    with rig(np.tile(loud, (9, 1, 1, 1))) as (_, radar):
        take(radar.blocks(10), 50)
        status = radar.status()
    clipped = (np.abs(np.stack([loud.real, loud.imag])) >= 32767).mean()
    assert status.clipped_fraction == pytest.approx(clipped, rel=0.3)
    assert "lower the gain" in status.message


def test_the_stock_firmware_is_recognized_and_the_image_named():
    with rig(scene(), firmware="demo") as (emulator, radar):
        with pytest.raises(HardwareError, match=r"mmwDemo on xWR14xx.*xwr14xx_lvds_stream\.bin"):
            radar.start()
        assert "sensorStart" not in emulator.events


def test_a_command_that_the_radar_refuses_is_quoted():
    with rig(scene()) as (emulator, _):
        text = "\n".join(command.line for command in emulator.config.commands)
        config = parse_config(text.replace("lowPower 0 0", "lowPower 0"), Path("a.cfg"))
        with pytest.raises(HardwareError, match=r"refused `lowPower 0` \(Error: Invalid usage"):
            LiveRadar(config, emulator.settings).start()


def test_a_silent_card_names_address_cable_switch_and_firewall():
    with rig(scene()) as (emulator, radar):
        emulator.card.plugged = False
        with pytest.raises(HardwareError) as caught:
            radar.start()
    for word in (emulator.settings.card_address, "cable", "SW2.5", "firewall"):
        assert word in str(caught.value)


def test_a_silent_serial_port_has_a_deadline_and_stop_does_not_wait_for_it():
    near, far = os.openpty()
    with rig(scene(), settings={"serial_port": os.ttyname(far)}) as (emulator, radar):
        with pytest.raises(HardwareError, match="gives no prompt"):
            radar.start()
        again = LiveRadar(emulator.config, replace(emulator.settings, serial_port=os.ttyname(far)))
        threading.Timer(0.3, again.stop).start()
        assert list(again.blocks(5)) == []
        assert again.status().state == "stopped"
    os.close(near)
    os.close(far)


def test_an_unplugged_serial_port_is_named():
    near, far = os.openpty()
    console = uart.UartConsole(os.ttyname(far))
    os.close(near)
    os.close(far)
    with pytest.raises(HardwareError, match=r"went away.*USB cable"):
        console.send("sensorStop")
    console.close()
