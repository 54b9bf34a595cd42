import pandas as pd
import pytest

from gradpce.errors import InputError
from gradpce.paper.theory_tables import compute


def test_the_seed_decides_and_more_draws_keep_the_first():
    two = compute("gramian", seed=1, draws=2)
    three = compute("gramian", seed=1, draws=3)
    pd.testing.assert_frame_equal(two, three.query("draw < 2").reset_index(drop=True))
    assert three["distance"].is_unique
    assert not set(two["distance"]) & set(compute("gramian", seed=2, draws=2)["distance"])


@pytest.mark.parametrize(
    ("name", "draws", "words"), [("ric", 1, "isometry"), ("bounds", 0, "draw")]
)
def test_refuses_what_it_cannot_run(name, draws, words):
    with pytest.raises(InputError, match=words):
        compute(name, seed=0, draws=draws)
