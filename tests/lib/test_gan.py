import numpy as np
import pytest

from firmsun import InputError, gan
from firmsun.settings.gan import GanSettings

pytestmark = pytest.mark.slow

pytest.importorskip("torch")


def two_shapes(count=600, steps=7):
    """Rising or falling lines by condition, around 100, each at its own level."""
    rng = np.random.default_rng(0)
    kind = rng.integers(2, size=count)
    lines = 100 + np.where(kind, 1, -1)[:, None] * np.linspace(-10, 10, steps)[None]
    return (lines + rng.normal(0, 4, (count, 1)))[:, None], np.eye(2)[kind], kind


def test_it_learns_each_conditions_mean_and_spread():
    samples, conditions, kind = two_shapes()
    weights = gan.train(samples, conditions, GanSettings(steps=500, width=8))
    drawn = gan.sample(weights, conditions, np.random.default_rng(1))
    assert drawn.shape == samples.shape
    for each in (0, 1):
        real, new = samples[kind == each], drawn[kind == each]
        assert new.mean(axis=0) == pytest.approx(real.mean(axis=0), abs=2)
        assert new.mean(axis=2).std() == pytest.approx(4, rel=0.3)


def test_a_checkpoint_resumes_to_the_same_weights(monkeypatch):
    monkeypatch.setattr("firmsun.gan.training.CHECKPOINT_STEPS", 4)
    samples, conditions, _ = two_shapes()
    settings, saved = GanSettings(steps=10, width=4), []
    whole = gan.train(samples, conditions, settings, save=saved.append)
    assert [int(each["steps_done"]) for each in saved] == [4, 8]
    np.testing.assert_equal(gan.train(samples, conditions, settings, resume=saved[0]), whole)


def test_without_torch_it_names_the_extra(monkeypatch):
    monkeypatch.setattr(gan, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"firmsun\[gan\]"):
        gan.train(*two_shapes()[:2])
