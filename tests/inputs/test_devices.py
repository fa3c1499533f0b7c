"""Device files: units, `extends`, `--set` and their messages."""

import numpy as np
import pytest
from support import run_cli

from shuttlec import InputError, load_device, plugins
from shuttlec.devices.loading import validate_device


@pytest.fixture
def load(tmp_path):
    def device(text, **others):
        for name, content in {"mine": text, **others}.items():
            (tmp_path / f"{name}.toml").write_text(content, encoding="utf-8")
        return load_device(tmp_path / "mine.toml")

    return device


@pytest.mark.parametrize(
    "written",
    [
        *("8 us", "8 µs", "8 μs", "8us", " 8\u202fµs ", "8 US", "0.008 ms"),
        *("8e-6 s", "8E3 ns", "8_000 ns", "+8. us", "8000000 ps"),
    ],
)
def test_one_duration_in_many_spellings(written):
    assert load_device("conveyor", {"durations.cz": written}).durations.cz == 8000


@pytest.mark.parametrize(
    "written, message",
    [
        ("8", "a number and a unit"),
        ("8 nm", "ns, ps, us"),
        ("8 Ms", "a number and a unit"),
        ("1,500 ns", "decimals or thousands"),
        ("1 500 ns", "a number and a unit"),
        ("−8 us", "greater than 0"),
        ("0 us", "greater than 0"),
        ("1e999 s", "physical size"),
        ("1e-999 s", "physical size"),
        ("nan", "finite"),
    ],
)
def test_a_doubtful_duration_is_refused(written, message):
    with pytest.raises(InputError, match=message):
        load_device("conveyor", {"durations.cz": written})


@pytest.mark.parametrize("target", plugins.built_in_targets())
def test_a_target_is_the_same_when_copied_extended_or_stored(load, target):
    device = load_device(target)
    renamed = device.model_copy(update={"name": "mine"})
    assert load(run_cli("targets", target).out).model_copy(update={"name": "mine"}) == renamed
    assert load(f'format = "device/1"\nextends = "{target}"') == renamed
    assert validate_device(device.model_dump(), "s.json") == device


def test_a_chain_of_files_overrides_key_by_key(load, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "chip.toml").write_text("extends = '..\\base.toml'\nrail.sites = 1e3")
    base = 'extends = "conveyor"\nname = "base"\n[Rail]\nsites = 7\npitch = "0.1 um"'
    device = load('extends = "lab/chip.toml"\nrail = {speed = "5 m / s"}', base=base)
    assert (device.rail.sites, device.rail.pitch, device.rail.speed) == (1000, 100, 5)
    assert device.durations == load_device("conveyor").durations
    assert device.name == "mine"


EXTENDS = 'extends = "conveyor"\n'


@pytest.mark.parametrize(
    "text, place, message",
    [
        (EXTENDS + "[rail]\n\npich = '1 nm'", "mine.toml:4", "did you mean 'rail.pitch'?"),
        (EXTENDS + "[durration]\ncz = '1 ns'", "mine.toml:2", "did you mean 'durations.cz'?"),
        (EXTENDS + "[durations]\nspeed = 1", "mine.toml:3", "did you mean 'rail.speed'?"),
        (EXTENDS + "descripton = ''", "mine.toml:2", "did you mean 'description'?"),
        (EXTENDS + "rail.colour = 1", "mine.toml:2", "use one of: pitch, sites, speed"),
        (EXTENDS + "rail = 3", "mine.toml:2", "'rail' is a table"),
        (EXTENDS + "rail.pitch = 140 nm", "mine.toml:2:", "in quotes"),
        (EXTENDS + "rail.pitch = “140 nm”", "mine.toml:2:", "typographic"),
        (EXTENDS + "rail.sites = 10,000", "mine.toml:2:", "no comma"),
        (EXTENDS + "rail.sites = 2.5", "mine.toml:2", "integer"),
        (EXTENDS + "rail.sites = True", "mine.toml:2", "integer"),
        (EXTENDS + "rail.sites = 1\nrail.SITES = 2", "mine.toml:2", "given twice"),
        (EXTENDS + "noise.p = nan", "mine.toml:2", "finite"),
        (EXTENDS + "rail.sites = 0x" + "f" * 9000, "mine.toml:2", "physical size"),
        (EXTENDS + "rail.sites = " + "9" * 9000, "mine.toml", "digits"),
        (EXTENDS + "a = " + "[" * 5000, "mine.toml", "nesting depth"),
        (EXTENDS + "a" + ".a" * 50000 + " = 1", "mine.toml", "nesting depth"),
        (EXTENDS + 'format = "device/2"', "mine.toml:2", "later shuttlec"),
        (EXTENDS + 'kind = "spinbus"', "mine.toml:2", "cannot extend"),
        ('\nextends = "conveyer"', "mine.toml:2", "did you mean 'conveyor'?"),
        ('extend = "conveyor"', "mine.toml:1", "did you mean 'extends'?"),
        ('extends = "base"', "mine.toml:1", "did you mean 'base.toml'?"),
        ('extends = "none.toml"', "mine.toml:1", "cannot read"),
        ('extends = "loop.toml"', "loop.toml:1", "extending itself"),
        ('extends = "base.toml"\n[rail]\nsites = 9', "base.toml:3", "rail.pitch cannot be"),
        ('kind = "conveyor"', "mine.toml", "is missing"),
        ("[rail]\n" + EXTENDS, "mine.toml", "above the first table"),
    ],
    ids=lambda value: value[-24:],
)
def test_mistakes_are_named_with_their_line(load, text, place, message):
    with pytest.raises(InputError) as caught:
        load(text, loop='extends = "mine.toml"', base=EXTENDS + "[rail]\npitch = 140")
    assert place in str(caught.value.position)
    assert message in str(caught.value)


def test_settings_take_what_a_shell_or_a_sweep_gives():
    settings = {"Rail.Sites": "1e6", "noise.p": ".002", "name": "2024", "rail.pitch": '"1 um"'}
    device = load_device("conveyor", settings)
    assert (device.rail.sites, device.noise.p, device.name) == (10**6, 0.002, "2024")
    assert device.rail.pitch == 1000
    assert load_device("conveyor", {"rail.sites": np.int64(9)}).rail.sites == 9
    for key in ("rail.sites.more", "", "rail.", "rail", "kind"):
        with pytest.raises(InputError, match="--set"):
            load_device("conveyor", {key: "3"})
