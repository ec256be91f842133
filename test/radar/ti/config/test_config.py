"""Radar configurations as users have them, and the rules that a profile must meet."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spiradar.errors import InputError
from spiradar.radar.layout import LAYOUTS, SampleLayout
from spiradar.radar.profile import RadarProfile
from spiradar.radar.ti.config.checks import breaches, idle_budget_us
from spiradar.radar.ti.config.chips import chip_named
from spiradar.radar.ti.config.files import (
    LIVE_PROFILE,
    config_text,
    default_config,
    parse_config,
    read_config,
)
from spiradar.radar.ti.config.finding import find_config
from spiradar.radar.ti.live.source import LiveRadar, LiveSettings
from spiradar.radar.ti.packets import card_rate_mbit_s

SHIPPED = Path(__file__).parents[4] / "config"
TEXT = config_text(RadarProfile())
LOG = """\
1-Jan-2026 10:00:00: API:ChannelConfig,5,15,0,
1-Jan-2026 10:00:00: API:AdcOutConfig,2,1,0,
1-Jan-2026 10:00:00: API:DataFmtConfig,15,2,1,1,0,0,
1-Jan-2026 10:00:01: API:ProfileConfig,0,1435384036,3000,600,5700,0,0,621,0,256,5000,0,0,30,0,
1-Jan-2026 10:00:02: API:ChirpConfig,0,0,0,0,0,0,0,5,0,
1-Jan-2026 10:00:02: API:FrameConfig,0,0,8,128,8000000,0,512,0,
1-Jan-2026 10:00:03: API:SensorStart,0,
1-Jan-2026 10:01:00: API:ProfileConfig,0,1435384036,3000,600,5700,0,0,1450,0,200,4000,0,0,30,0,
1-Jan-2026 10:01:00: API:FrameConfig,0,0,900,10,400000,0,400,0,
1-Jan-2026 10:01:01: API:SensorStart,0,
1-Jan-2026 10:02:00: API:FrameConfig,0,0,1,1,400000,0,400,0,
"""


def parse(text):
    return parse_config(text, Path("a.cfg"))


@pytest.mark.parametrize("name", ["iwr1443", "iwr1443-mimo", "xwr1642", "xwr1843", "xwr6843"])
def test_each_chips_profile_breaks_no_rule_and_has_idle_time_to_spare(name):
    config = read_config(SHIPPED / f"{name}.cfg")
    layout = SampleLayout("four-lane" if config.interleaved else "two-lane")
    assert breaches(config.profile, layout, chip=chip_named(name)) == []
    available_us, needed_us = idle_budget_us(config.profile)
    assert available_us > 1.1 * needed_us
    assert (config.profile == default_config().profile) == (name == "iwr1443")


@pytest.mark.parametrize(
    ("name", "budget_us"), [("500-frames", (1030, 3930)), ("40-chirps", (4420, 4680))]
)
def test_the_papers_profiles_are_kept_with_warnings(name, budget_us):
    profile = read_config(SHIPPED / f"iwr1443-{name}.cfg").profile
    assert idle_budget_us(profile) == pytest.approx(budget_us)
    found = {breach.rule: breach.severity for breach in breaches(profile, SampleLayout())}
    assert found == {"idle": "caution", "beam": "caution"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_line_end_comment_or_unknown_command(tmp_path, encoding, line_end):
    lines = [f"  {line.replace(' ', chr(9) + ' ')} % 57 µs" for line in TEXT.split("\n")]
    noise = ["# frameCfg 0 0 9 0 9 1 0", "// für später", "newCommand 1 2", ""]
    (tmp_path / "a.cfg").write_bytes(line_end.join(lines + noise).encode(encoding))
    assert read_config(tmp_path / "a.cfg").profile == RadarProfile()


@given(
    st.builds(
        RadarProfile,
        slope_mhz_per_us=st.floats(1, 100),
        samples_per_chirp=st.integers(2, 1024),
        rx_mask=st.integers(1, 15),
        chirp_tx_masks=st.lists(st.integers(1, 7), min_size=1, max_size=4).map(tuple),
        loops=st.integers(1, 255),
        frame_period_s=st.floats(0.001, 1),
        adc_bits=st.sampled_from([12, 14, 16]),
        complex_samples=st.booleans(),
    ),
    st.sampled_from([None, *LAYOUTS]),
)
def test_a_written_profile_reads_back_exactly(profile, layout):
    config = parse(config_text(profile, layout))
    assert config.profile == profile
    assert SampleLayout(config.lanes or "four-lane", config.q_first) == (layout or SampleLayout())


@given(st.sampled_from([TEXT, LOG]), st.data())
def test_a_damaged_configuration_never_crashes(text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.sampled_from(["", " ", ",", "nan", "-1", "1e999", "0x", "9" * 400, "\n"]))
    try:
        profile = parse(text[:start] + junk + text[start + data.draw(st.integers(0, 9)) :]).profile
    except InputError as error:
        assert str(error).startswith("a.cfg")
    else:
        assert profile.range_bin_m > 0


def test_the_last_configuration_in_a_log_counts_and_one_not_started_is_a_fault():
    assert (parse(LOG).frame_limit, parse(LOG).faults[0].code) == (1, "configuration-not-started")
    config = parse(LOG[: LOG.rindex("1-Jan")])
    assert not config.faults
    assert (config.frame_limit, config.q_first, config.interleaved) == (900, True, True)
    assert vars(config.profile) == pytest.approx(vars(RadarProfile()), rel=1e-4)


def test_sdk_4_puts_the_sample_count_in_the_frame():
    text = TEXT.replace("frameCfg 0 0 10 0 2 1 0", "frameCfg 0 0 10 0 200 2 1 0")
    assert parse(text).profile == RadarProfile()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("frameCfg 0 0 10 0 2 1 0", "", "has no frameCfg"),
        ("10 0 2 1 0", "10 0 2,5 1 0", "line 8: frameCfg gives '2,5'"),
        ("10 0 2 1 0", "10 0 2 5 1 0", "line 8: frameCfg has 8 values"),
        ("frameCfg 0 0", "frameCfg 0 1", "uses chirp 1"),
        (" 4000 0 0 30", " 4000", "has 11 values"),
        ("dfeDataOutputMode 1", "dfeDataOutputMode 3", "subframes"),
        (
            "0 0 10 0 2",
            "0 0 60000 0 2\nprofileCfg 0 77 30 6 57 0 0 70 1 9999 4000 0 0 30\n%",
            "limit",
        ),
    ],
)
def test_a_faulty_configuration_is_refused_with_its_line(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse(TEXT.replace(old, new))


def test_the_configuration_beside_a_capture_is_its_namesake_or_the_only_one(tmp_path):
    capture = tmp_path / "Run_Raw_0.bin"
    with pytest.raises(InputError, match="--radar-config"):
        find_config(capture)
    (tmp_path / "other.cfg").write_text(config_text(RadarProfile(loops=3)))
    assert find_config(capture).name == "other.cfg"
    (tmp_path / "third.CFG").write_text(TEXT)
    with pytest.raises(InputError, match="different radar configurations"):
        find_config(capture)
    (tmp_path / "run_LogFile.txt").write_text(LOG)
    assert find_config(capture).name == "run_LogFile.txt"


def test_the_papers_table_is_refused_with_the_figures(tmp_path, spiradar):
    (tmp_path / "paper.cfg").write_text(config_text(RadarProfile(idle_time_us=7, loops=40)))
    figures = r"40 chirps of 64 us take 2\.56 ms, the frame is 2 ms"
    with pytest.raises(InputError, match=figures):
        LiveRadar(
            read_config(tmp_path / "paper.cfg"), LiveSettings("none", "127.0.0.2", "127.0.0.1")
        )
    done = spiradar("inspect", tmp_path / "paper.cfg")
    assert done.returncode == 2
    assert "2.56 ms" in done.stderr


@pytest.mark.parametrize(
    ("changes", "rule", "severity", "figure"),
    [
        ({"samples_per_chirp": 256}, "ramp", "impossible", "70 us into a ramp of 57"),
        ({"slope_mhz_per_us": 75}, "band", "refused", "77 to 81.28 GHz"),
        ({"start_frequency_ghz": 61}, "band", "refused", "band of 60 to 64"),
        (
            {"samples_per_chirp": 900, "sample_rate_ksps": 18000, "loops": 15},
            "card",
            "refused",
            "346 Mbit/s",
        ),
        ({"loops": 220, "frame_period_s": 0.02}, "duty", "refused", "95.7%"),
        ({"loops": 140, "frame_period_s": 0.02}, "duty", "caution", "60.9%"),
        ({"chirp_tx_masks": (7,)}, "transmitters", "refused", "one or two"),
        ({"start_frequency_ghz": 76}, "band", "unsupported", "never across both"),
        ({"loops": 256, "frame_period_s": 0.1}, "loops", "unsupported", "256 loops"),
        ({"samples_per_chirp": 64, "sample_rate_ksps": 1280}, "sample rate", "unsupported", "1280"),
        ({"loops": 2, "frame_period_s": 0.0004}, "idle", "unsupported", "226 us"),
    ],
)
def test_each_rule_gives_its_figure(changes, rule, severity, figure):
    found = breaches(replace(LIVE_PROFILE, **changes), SampleLayout())
    (breach,) = [each for each in found if each.rule == rule]
    assert (breach.rule, breach.severity) == (rule, severity)
    assert figure in breach.text


@pytest.mark.parametrize(
    ("chip", "changes", "rule"),
    [
        ("xWR68xx", {}, "band"),
        ("xWR14xx", {"start_frequency_ghz": 60}, "band"),
        ("xWR16xx", {"chirp_tx_masks": (4,)}, "transmitters"),
        ("xWR16xx", {"sample_rate_ksps": 10_000}, "sample rate"),
        (
            "xWR18xx",
            {"slope_mhz_per_us": 120, "ramp_end_time_us": 30, "samples_per_chirp": 64},
            "slope",
        ),
    ],
)
def test_one_chip_refuses_what_another_takes(chip, changes, rule):
    profile = replace(LIVE_PROFILE, **changes)
    assert breaches(profile, SampleLayout()) == []
    assert [b.rule for b in breaches(profile, SampleLayout(), chip=chip_named(chip))] == [rule]


def test_the_cards_rate_follows_tis_table():
    assert [round(card_rate_mbit_s(delay)) for delay in (5, 10, 25, 50)] == [706, 545, 325, 193]


def test_inspect_gives_a_configurations_public_keys(spiradar):
    document = json.loads(spiradar("inspect", SHIPPED / "iwr1443.cfg", "--json").stdout)
    keys = ("receivers", "samples_per_chirp", "chirps_per_frame", "frame_period_s")
    assert [document[key] for key in (*keys, "slope_mhz_per_us")] == [4, 200, 10, 0.005, 70]
