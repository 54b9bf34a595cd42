"""What release 53a78bb stored opens whole, with no pin and no simulation."""

from pathlib import Path

import pandas as pd
from campaigns import run

from gradpce.campaign.planning.plan import TABLES, Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.campaign.results.tables import read_table

STORED = Path(__file__).parents[2] / "fixtures/campaign-53a78bb"


def test_it_resumes_with_no_solve_and_gives_the_same_tables(config):
    assert run(config).solves == 0
    for path in STORED.glob("results/*/store/**/*.parquet"):
        assert path.relative_to(STORED).read_bytes() == path.read_bytes()
    for name in TABLES:
        old, new = (
            read_table(top / f"results/released/{name}.parquet") for top in (STORED, Path())
        )
        # The default method improves between releases, and its recoveries are then repeated.
        old, new = (one.query("method != 'auto'") if "method" in one else one for one in (old, new))
        same = old.filter(regex="^(?!.*(seconds|_low|_high|gap|nonzeros))").columns
        pd.testing.assert_frame_equal(new[same], old[same], rtol=1e-4, atol=1e-7, obj=name)


def test_an_edit_made_before_the_upgrade_still_counts(config):
    config["experiments"] = {name: config["experiments"][name] for name in ("function", "command")}
    Path("physics.py").write_text("SCALE = 2.5\n")
    notices = []
    plan = checked_plan(Plan(config), notices.append)
    assert {Path(path).name.partition(".")[0] for path in plan.pending("solve")} == {"in_python"}
    assert any("simulations of in_python are set aside" in notice for notice in notices)
