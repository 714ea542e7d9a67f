import pytest


@pytest.fixture
def two_slopes(monkeypatch):
    """A corrected result: c311281's adaptive correlation let far stations set the near field, so it gained a third
    slope. With that slope off, all else must give the released values. tests/conditioning holds the new ones."""
    from multicircle.conditioning import correlation

    monkeypatch.setattr(correlation, "ADAPTIVE", correlation.ADAPTIVE._replace(slope=(0.3, 0.3, 0.0)))
