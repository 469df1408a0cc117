"""Nothing that a release made public goes away."""

from public_surface import released, surface


def test_all_that_was_released_is_still_there(tmp_path):
    kinds = {line.split()[0] for line in released()}
    assert kinds >= {"argument", "attribute", "flag", "key", "column", "summary", "quantity"}
    assert sorted(released() - surface(tmp_path)) == []
