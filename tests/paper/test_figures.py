import io
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from synthetic_tables import curve, decay, stack, transition

from gradpce.campaign.figures import render as rendering
from gradpce.campaign.figures import style
from gradpce.campaign.figures.catalogue import FIGURES
from gradpce.campaign.results.columns import as_table
from gradpce.campaign.results.summaries import summarize
from gradpce.errors import InputError
from gradpce.paper import theory_tables
from gradpce.paper.claims.verdicts import judge
from gradpce.paper.figures.catalogue import THEORY_TABLES

pytestmark = pytest.mark.filterwarnings("error")
CAPTIONS = Path(__file__).parents[2] / "workflow" / "report"


def draw(name, given):
    return rendering.draw(FIGURES[name], given)


def render(name, given, paths):
    rendering.render(FIGURES[name], given, paths)


def tables(*curves, planned=0):
    recoveries = as_table("recoveries", stack(*curves))
    return {
        "recoveries": recoveries,
        "summary": summarize(recoveries, defaultdict(lambda: planned)),
    }


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def note(figure):
    return figure.legends[0].get_title().get_text()


@pytest.fixture(scope="module")
def theory():
    return {f"theory/{n}": theory_tables.compute(n, seed=0, draws=2) for n in THEORY_TABLES}


def test_every_figure_has_a_caption_and_a_blank_form():
    assert {path.stem for path in CAPTIONS.glob("*.rst")} == {*FIGURES, "workflow"}
    for name in FIGURES:
        assert [text.get_text() for text in draw(name, {}).texts] == ["No results yet"]


def test_the_catalogue_is_light():
    code = "import sys, gradpce.campaign.figures.catalogue; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_curves_and_bands_are_the_summarys():
    given = tables(*(decay("channel", s, e) for s, e in [(0, 1.0), (20, 0.5), (100, 0.1)]))
    figure = draw("channel_errors", given)
    rows = given["summary"].query("enhancement == 20")
    for ax, column in zip(figure.axes, ["rrmse_mean", "rrmse_std"], strict=True):
        drawn = lines(ax)["20% with gradients"]
        np.testing.assert_allclose(drawn.get_xydata(), rows[["budget", column]])
        edges = ax.collections[1].get_paths()[0].vertices[:, 1]
        assert set(edges) == {*rows[f"{column}_low"], *rows[f"{column}_high"]}
        assert drawn.get_color() == style.colour(20)
    assert note(figure).startswith("30 replications;")


def test_each_percentage_has_its_own_colour():
    assert len({style.colour(share) for share in range(101)}) == 101
    assert [style.colour(share) for share in (0, 20, 100)] == ["#0072b2", "#009e73", "#d55e00"]


def test_noise_has_five_curves_in_each_of_four_panels():
    curves = [transition("sparsity_50", share, 300 - 2 * share, n=1) for share in (0, 20, 100)]
    for noise in (1e-5, 3e-3):
        for share, noisy in [
            (0, "values"),
            *((s, n) for s in (20, 100) for n in ("both", "gradients")),
        ]:
            curves.append(transition(noisy, share, 320 - 2 * share, n=1, noise=noise, noisy=noisy))
    figure = draw("recovery_noise", tables(*curves))
    assert len(figure.axes) == 4
    for ax in figure.axes:
        looks = {(line.get_color(), str(line._unscaled_dash_pattern)) for line in ax.lines}
        assert len(ax.lines) == len(looks) == 5


def test_the_fine_mesh_is_solid_and_the_legend_covers_nothing():
    curves = [
        decay(name, share, 1 / (1 + share), mesh=mesh)
        for name, mesh in [("elliptic_coarse", "16x16"), ("elliptic_fine", "256x256")]
        for share in (0, 100)
    ]
    figure = draw("elliptic_meshes", tables(*curves))
    drawn = lines(figure.axes[0])
    assert drawn["no gradients, 256 × 256"].get_linestyle() == "-"
    assert drawn["no gradients, 16 × 16"].get_linestyle() == "--"
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert figure.bbox.x0 <= legend.x0 < legend.x1 <= figure.bbox.x1
    assert not any(legend.overlaps(ax.get_tightbbox()) for ax in figure.axes)


def test_experiments_alike_in_every_column_stay_apart():
    figure = draw("channel_errors", tables(decay("mine", 0, 1.0), decay("yours", 0, 2.0)))
    assert set(lines(figure.axes[0])) == {"no gradients, mine", "no gradients, yours"}


def test_headline_shows_the_saving():
    given = tables(
        *(decay("channel", share, scale, n=5) for share, scale in [(0, 3.0), (100, 1.0)]),
        *(transition("sparsity_50", share, at, n=6) for share, at in [(0, 400), (100, 40)]),
    )
    words = [
        [t.get_text() for t in ax.texts if t.get_text()] for ax in draw("headline", given).axes
    ]
    assert words == [["10.0× cheaper"], ["3.0× cheaper"]]


def test_an_unfinished_campaign_says_what_it_holds():
    errors = np.array([[0.1, 0.2, np.nan, np.nan], [0.1, np.nan, 0.3, np.nan]])
    given = tables(curve(r"cost $\oops{ $", 35, errors).iloc[:-1], planned=100)
    figure = draw("learning_curves", given)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert note(figure).startswith("1 to 2 replications of 100 planned")
    assert note(figure).endswith("failed recoveries: 3")
    assert r"cost \$\oops{ \$" in figure.get_suptitle()


@pytest.mark.parametrize(("error", "noise"), [(0.1, 0.01), (np.nan, 0.0)])
@pytest.mark.parametrize(
    "name",
    ["headline", "recovery_noise", "recovery_noise_errors", "gradient_error", "channel_auto"],
)
def test_a_single_recovery_is_enough(name, error, noise):
    given = tables(curve("a$b$", 7, [[error]], budgets=[33], method="auto", noise=noise))
    figure = draw(name, given)
    figure.draw_without_rendering()
    if figure.axes and not np.isnan(error):
        assert any(style.colour(7) == line.get_color() for line in figure.axes[0].lines)
    assert figure.axes or figure.texts[0].get_text() == "No results yet"


def test_coefficients_are_those_of_the_budget_nearest_80():
    rows = [
        curve("elliptic", share, [[0.1]], [budget]).iloc[0].to_dict()
        | {"term": term, "reference": 0.1**term, "coefficient": -budget * (term < 2 + share / 100)}
        for share in (0, 100)
        for budget in (20, 70)
        for term in range(5)
    ]
    figure = draw("elliptic_coefficients", {"coefficients": as_table("coefficients", rows)})
    found = [ax.collections[1].get_offsets().round(9).tolist() for ax in figure.axes]
    assert found == [[[1, 70], [2, 70]], [[1, 70], [2, 70], [3, 70]]]
    assert figure.axes[0].get_title("left") == "(a) No gradients: 2 nonzero terms"


@pytest.mark.parametrize("name", ["channel_schematic", "channel_velocity"])
def test_the_walls_are_the_flows(name):
    x, across = np.meshgrid(np.linspace(0, 1, 9), np.linspace(-1, 1, 5))
    columns = {"x": x, "y": across * (0.12 + 0.01 * x), "speed": 1 - across**2}
    flow = pd.DataFrame({key: value.ravel() for key, value in columns.items()})
    figure = draw(name, {"flow": stack(flow.assign(realization=0), flow.assign(realization=1))})
    walls = [line.get_ydata() for line in figure.axes[0].lines if len(line.get_ydata()) == 9]
    np.testing.assert_allclose(walls, columns["y"][[0, -1]])


@pytest.mark.parametrize("name", [name for name in FIGURES if name.startswith("theory")])
def test_theory_figures_draw_the_real_tables(name, theory):
    figure = draw(name, theory)
    assert all(ax.has_data() and ax.get_title("left") for ax in figure.axes)


def test_claims_read_the_real_theory_tables(theory):
    claims = judge(theory).set_index("claim")
    assert claims.loc["r1", "value"] == pytest.approx(3.5 / 6)  # β/μ of a linear term
    assert "p = 3 with d = 4;" in claims.loc["r2_dimension", "detail"]
    assert claims.loc["truncation", "value"] == pytest.approx(0.170, abs=1e-3)


def test_files_do_not_depend_on_the_date_or_the_users_settings(tmp_path, monkeypatch):
    given = tables(transition("sparsity_50", 0, 300, n=2))
    files = []
    for run, width in [("0", 1), ("99999999", 9)]:
        monkeypatch.setenv("SOURCE_DATE_EPOCH", run)
        paths = [tmp_path / run / f"figure.{suffix}" for suffix in ("png", "pdf")]
        with mpl.rc_context({"lines.linewidth": width, "savefig.transparent": width > 1}):
            render("recovery_sparsity_50", given, paths)
        files.append([path.read_bytes() for path in paths])
    assert files[0] == files[1]
    png, pdf = files[0]
    assert png.startswith(b"\x89PNG")
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


def test_refuses_unknown_names_and_formats(tmp_path):
    with pytest.raises(InputError, match=r"a\.gif"):
        render("headline", {}, [tmp_path / "a.png", tmp_path / "a.gif"])
    assert not list(tmp_path.iterdir())
