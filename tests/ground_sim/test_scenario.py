import re

import pytest

from ground_sim import InputError, load_scenario
from ground_sim.choices import built_in_names
from ground_sim.scenario.loader import to_toml
from ground_sim.scenario.template import commented_scenario
from ground_sim.world.epochs import to_et

TYPED = """# Zoë's study, at 180°
name = "Zoë"
start_epoch = "2028-03-01T00:00:00"
revolutions = 4

[guidance]
min_range_km = 12.5
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_means_the_same_however_it_is_saved(tmp_path, encoding, newline):
    (tmp_path / "clean.toml").write_text(TYPED, "utf-8")
    (tmp_path / "saved.toml").write_text(TYPED, encoding, newline=newline)
    assert load_scenario(tmp_path / "saved.toml") == load_scenario(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    "epoch",
    [
        "2028-03-01",
        "2028-03-01T00:00:00Z",
        "2028-03-01T01:00:00+01:00",
        '"2028-061"',
        '"2028 MAR 01"',
    ],
)
def test_an_epoch_may_be_written_in_any_usual_form(tmp_path, epoch):
    (tmp_path / "a.toml").write_text(f"start_epoch = {epoch}")
    assert to_et(load_scenario(tmp_path / "a.toml").start_epoch) == to_et("2028-03-01T00:00:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("revolution = 3", "did you mean revolutions"),
        ("min_range_km = 3", "did you mean guidance.min_range_km"),
        (
            "[errors]\nburn_direction_3sigma_deg = -1",
            "burn_direction_3sigma_deg: must be at least 0",
        ),
        ("[guidance]\nmin_range_km = 300", "min_range_km .* must be below"),
        ("[guidance]\nkappa = nan", "guidance.kappa"),
        ("[guidance]\npath_constraints = 'all'", "'none', 'nodes' or 'continuous'"),
        ("[guidance]\nmin_range_km = 12,5", "line 2.*12,5"),
        ("vehicles = 7", "1 to 6"),
        ("version = 2", "version"),
        ("start_epoch = '03/04/2028'", "ambiguous"),
        ("start_epoch = 20280301", "ambiguous"),
        ("[truth]\nlunar_degree = 9", "gravity_file"),
        ("[faults]\noutages = [10]", "0 to 9"),
        ("[faults]\noutages = [-1]", "faults.outages"),
        ("[[vehicles]]\noffset_km = [1e9, 0, 0]", "vehicles.0.offset_km.0"),
        ("base = 'paper'\nvehicles = 6\n[guidance]\nterminal_position_km = 5", "cannot fit"),
        ("[rendezvous]\nhold_point_km = [1, 0, 0]", "keep-out"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load_scenario(tmp_path / "study.toml")


def test_a_relative_path_follows_the_scenario_file(tmp_path):
    (tmp_path / "a.toml").write_text("baseline = 'orbits/b.npz'")
    assert load_scenario(tmp_path / "a.toml").baseline == str(tmp_path / "orbits/b.npz")


@pytest.mark.parametrize("name", built_in_names())
def test_the_template_and_the_resolved_file_mean_their_scenario(tmp_path, name):
    path, scenario = tmp_path / f"{name}.toml", load_scenario(name)
    template = commented_scenario(name)
    stop = "# [rendezvous]" if scenario.rendezvous is None else "[faults]"
    every_key = re.sub(
        r"^# (?=\w+ = |\[\[vehicles\]\])", "", template.partition(stop)[0], flags=re.M
    )
    for text in (template, every_key, to_toml(scenario)):
        path.write_text(text, "utf-8")
        assert load_scenario(path) == scenario


def test_a_table_as_an_override_changes_only_its_own_keys():
    nested = load_scenario("paper", {"guidance": {"min_range_km": 12}})
    assert nested == load_scenario("paper", {"guidance.min_range_km": 12})


def test_one_stray_byte_does_not_garble_the_rest(tmp_path, caplog):
    (tmp_path / "a.toml").write_bytes(TYPED.encode() + b"# 5\xb0")
    assert load_scenario(tmp_path / "a.toml").name == "Zoë" and "Windows-1252" in caplog.text
