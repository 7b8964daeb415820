import pytest

from configs import MISSIONS_DIR
from mission import InputError, load_mission

TEXT = (MISSIONS_DIR / "eo1-hyperion.yaml").read_text()


def load(tmp_path, old, new):
    assert old in TEXT
    (path := tmp_path / "mission.yaml").write_text(TEXT.replace(old, new))
    return load_mission(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[4, 10]", "[10, 4]", r"yaml: view.phase_deg is \[10, 4\]; give the smaller angle first"),
        ("oversampling:", "oversamplng:", "did you mean oversampling"),
        ("columns: 256", "columns: -1", "instrument.columns is -1"),
        ("columns: 256", "columns: true", "give a number"),
        ("oversampling: 8", "oversampling: .nan", "view.oversampling"),
        ("oversampling: 8", "oversampling: 8\n  oversampling: 9", "repeats the key"),
        ("target_phase_deg: 7", "target_phase_deg: 12", "outside phase_deg"),
        ("format: 1", "format: 2", "newer than format 1"),
        ("name: eo1-hyperion", "name: !!python/name:os.getcwd", "not valid YAML"),
        ("guard_px: 4", "settle_s: 4", "did you mean spacecraft.settle_s"),
    ],
)
def test_bad_keys_and_values_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, old, new)


def test_yaml_scalars_keep_their_plain_meaning(tmp_path):
    assert load(tmp_path, "s3: 0.005", "s3: 5e-3").spacecraft.max_jerk_deg_s3 == 0.005
    assert load(tmp_path, "settle_s: 60", "settle_s: 060").spacecraft.settle_s == 60
    assert load(tmp_path, "name: eo1-hyperion", "name: 2027-03-04").name == "2027-03-04"
    assert load(tmp_path, "name: eo1-hyperion", "name: no").name == "no"


def test_overrides():
    view = load_mission("eo1-hyperion", ["view.oversampling=8.5", "view.phase_deg=[5,9]"]).view
    assert (view.oversampling, view.phase_deg) == (8.5, (5, 9))


def test_an_unknown_mission_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean eo1-hyperion"):
        load_mission("eo1-hyperon")


def test_an_alias_bomb_is_refused(tmp_path):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    (path := tmp_path / "bomb.yaml").write_text("\n".join(["a0: &a0 [x]", *levels]))
    with pytest.raises(InputError, match="nested aliases"):
        load_mission(path)
