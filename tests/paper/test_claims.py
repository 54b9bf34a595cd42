import math

import numpy as np
import pandas as pd
import pytest
from synthetic_tables import decay, stack, transition

from gradpce.campaign.results.tables import write_table
from gradpce.paper.claims.markdown import main, to_markdown
from gradpce.paper.claims.verdicts import judge

YES, PARTLY, NO = "reproduced", "holds with conditions", "not reproduced"


def judged(*curves, **tables):
    tables = {name.replace("theory_", "theory/"): pd.DataFrame(t) for name, t in tables.items()}
    if curves:
        tables["recoveries"] = stack(*curves)
    return judge(tables).set_index("claim")


def verdicts(claims, pattern):
    return set(claims.filter(regex=pattern, axis=0)["verdict"])


def test_nothing_is_guessed_without_tables():
    for claims in (judged(), judged(decay("someone_elses", 0, 1.0))):
        assert claims.index.is_unique
        assert set(claims["verdict"]) == {"not measured"}
        assert claims["value"].isna().all()


@pytest.mark.parametrize(("midpoints", "verdict"), [((300, 60, 30), YES), ((30, 60, 300), NO)])
def test_case_1_orderings(midpoints, verdict):
    claims = judged(
        *(
            transition(f"sparsity_{sparsity}", share, midpoint)
            for sparsity in (50, 150)
            for share, midpoint in zip((0, 20, 100), midpoints, strict=True)
        )
    )
    assert verdicts(claims, "^sparsity_.*beats") == {verdict}
    saving = claims.loc["sparsity_50_100_beats_0", "value"]
    assert saving == pytest.approx(midpoints[0] / midpoints[2], rel=0.02)


@pytest.mark.parametrize(
    ("growth", "verdict"), [((2, 2, 2), YES), ((2, 1, 2), PARTLY), ((0.5, 1, 0.5), NO)]
)
def test_more_terms_need_more_samples(growth, verdict):
    curves = [transition("sparsity_50", share, 100) for share in (0, 20, 100)]
    for share, factor in zip((0, 20, 100), growth, strict=True):
        curves.append(transition("sparsity_150", share, 100 * factor))
    assert judged(*curves).loc["sparsity_150_needs_more", "verdict"] == verdict


@pytest.mark.parametrize("recovers", [1e-5, math.sqrt(1e-5)])
def test_each_reading_of_the_noise_has_its_own_verdict(recovers):
    curves = [transition("sparsity_50", 0, 300)]
    for noise in (1e-5, 0.0031623):
        hopeless = 1 if noise == pytest.approx(recovers, rel=1e-3) else 1000
        for experiment, share, budget in [
            ("noisy_both", 0, 300),
            *((name, 20, 60) for name in ("noisy_both", "noisy_gradients")),
            *((name, 100, 30) for name in ("noisy_both", "noisy_gradients")),
        ]:
            curves.append(
                transition(experiment, share, budget * hopeless, around=budget, noise=noise)
            )
    found = judged(*curves).loc[["noise_as_std", "noise_as_variance"], "verdict"].tolist()
    assert found == ([YES, NO] if recovers == 1e-5 else [NO, YES])


@pytest.mark.parametrize(
    ("gain", "verdict"), [(2, YES), (np.array([0.5, 2, 2, 2]), PARTLY), (0.5, NO), (1, "undecided")]
)
def test_orderings_of_errors(gain, verdict):
    claims = judged(
        *(
            decay(experiment, share, 1 / gain**rank)
            for experiment in ("elliptic_fine", "elliptic_coarse", "channel")
            for rank, share in enumerate((0, 20, 100))
        )
    )
    assert verdicts(claims, "^(elliptic|coarse|channel)_.*beats") == {verdict}
    assert claims.loc["elliptic_coefficients", "verdict"] == (
        YES if verdict in (YES, PARTLY) else NO
    )
    if verdict == PARTLY:
        assert "Fails at Ñ = 20." in claims.loc["channel_mean_20_beats_0", "detail"]


def test_budgets_outside_the_papers_range_are_not_judged():
    enhanced = np.array([2, 0.5, 0.5])
    curves = [decay("channel", s, e, budgets=(10, 20, 160)) for s, e in [(0, 1), (100, enhanced)]]
    assert judged(*curves).loc["channel_mean_100_beats_0", "verdict"] == YES


def test_a_handful_of_replications_decides_nothing():
    claims = judged(*(decay("elliptic_fine", s, e, n=3) for s, e in [(0, 1.0), (100, 0.1)]))
    assert verdicts(claims, "^elliptic_(mean|std|coefficients)") == {"not measured"}
    assert claims.loc["elliptic_mean_100_beats_0", "value"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("loss", "verdict"), [(1.5, YES), (np.array([1, 1, 1.2, 2]), PARTLY), (1.02, NO)]
)
def test_coarse_mesh_loss(loss, verdict):
    claims = judged(
        decay("elliptic_fine", 0, 1.0, mesh="256x256"),
        decay("elliptic_fine", 100, 0.1, mesh="256x256"),
        decay("elliptic_fine", 100, 7.0, mesh="64x64"),
        decay("elliptic_coarse", 0, 2.0, mesh="16x16"),
        decay("elliptic_coarse", 100, 0.2 * loss, mesh="16x16"),
    )
    assert claims.loc["coarse_mesh_loss", "verdict"] == verdict
    assert claims.loc["coarse_error_in_the_mean", "value"] == pytest.approx(0.25)


@pytest.mark.parametrize(("sensitivity", "verdict"), [(50, YES), (5, PARTLY), (0.5, NO)])
def test_noisy_gradients(sensitivity, verdict):
    claims = judged(
        decay("elliptic_fine", 0, 1 + sensitivity),
        decay("elliptic_fine", 100, 1.0),
        *(decay("gradient_error", 100, 1 + sensitivity * n, noise=n) for n in (0.01, 0.1, 1, 3)),
    )
    assert claims.loc["accurate_gradients_needed", "verdict"] == verdict
    assert claims.loc["break_even_noise", "value"] == pytest.approx(1)


def test_large_noise_alone_says_nothing_of_high_accuracy():
    claims = judged(decay("elliptic_fine", 100, 1.0), decay("gradient_error", 100, 2.0, noise=0.1))
    assert claims.loc["accurate_gradients_needed", "verdict"] == "not measured"


def test_savings_and_the_fair_baseline():
    claims = judged(
        decay("channel", 0, 6.0),
        decay("channel", 100, 1.0),
        decay("channel", 0, 2.0, method="auto"),
        decay("channel", 100, 0.8, method="auto"),
    )
    names = ["saving", "auto_saving", "fair_baseline", "auto_gain_0", "auto_gain_100"]
    found = claims.loc[[f"channel_{name}" for name in names]]
    assert found["value"].tolist() == pytest.approx([6, 2.5, 2, 3, 1.25])
    assert set(found["verdict"]) == {"measured"}


def measured(name, value):
    return {name: value, f"{name}_low": 0.97 * value, f"{name}_high": 1.03 * value}


@pytest.mark.parametrize(("error", "verdict"), [(0.0033, YES), (0.0012, NO), (0.01, NO)])
def test_validation_error(error, verdict):
    row = {"experiment": "elliptic_fine", "mesh": "8x8", "n_validation": 1000}
    claims = judged(references=[row | measured("validation_error", error)])
    assert claims.loc["validation_error", "verdict"] == verdict


@pytest.mark.parametrize(("extra", "verdict"), [(1, YES), (0.1, PARTLY), (2, NO)])
def test_nu(extra, verdict):
    rows = [
        {"experiment": name, "mesh": "8x8", "n_solves": 50} | measured("nu_measured", 1 + cost)
        for name, cost in [("elliptic_fine", extra), ("channel", extra / 3)]
    ]
    assert verdicts(judged(solves=rows), "_nu$") == {verdict}


@pytest.mark.parametrize(("steps", "error", "verdict"), [(3.1, 0.005, YES), (5.0, 0.001, NO)])
def test_newton_steps_and_coarse_gradients(steps, error, verdict):
    shared = {"mesh": "8x8", "n_solves": 50, "newton_steps_std": 0.3, "gradient_error_std": 1e-3}
    rows = [
        shared | {"experiment": "channel", "newton_steps_mean": steps},
        shared | {"experiment": "elliptic_coarse", "value_error": 0.003, "gradient_error": error},
    ]
    assert verdicts(judged(solves=rows), "newton|coarse_gradients") == {verdict}


@pytest.mark.parametrize(("exception", "verdict"), [(None, YES), (2, PARTLY), (25, NO)])
def test_r1_to_r3(exception, verdict):
    pairs, products = [], []
    for dimension in (2, 25):
        case = {"dimension": dimension, "degree": 3, "n_samples": 5, "n_terms": 9}
        case |= {"truncation_bias": 0.0, "inside_probability": 1.0}
        enhanced = 4 if dimension == exception else 1
        pairs += [
            case | {"enhancement": 0, "coherence": 3, "measured": 3, "claimed": 3},
            case | {"enhancement": 100, "coherence": enhanced, "measured": enhanced, "claimed": 1},
        ]
        products += [case | {"enhanced": enhanced, "middle": (enhanced + 3) / 2, "standard": 3}]
    claims = judged(theory_coherence=pairs, theory_null_space=pairs, theory_inner_products=products)
    assert verdicts(claims, "^r[123]") == {verdict}


@pytest.mark.parametrize(("gain", "verdict"), [(2, YES), (0.5, NO)])
def test_isometry(gain, verdict):
    rows = pd.DataFrame(
        {"dimension": 2, "n_samples": 10, "draw": draw, "enhancement": share, "distance": d + draw}
        for draw in range(8)
        for share, d in [(0, gain), (100, 1)]
    )
    constants = rows.rename(columns={"distance": "isometry_constant"})
    claims = judged(theory_gramian=rows, theory_isometry=constants)
    assert verdicts(claims, "gramian|isometry") == {verdict}


@pytest.mark.parametrize(
    ("inside", "bias", "verdict"), [(0.99, 1e-4, YES), (0.04, 1e-4, NO), (0.99, 0.5, NO)]
)
def test_truncation(inside, bias, verdict):
    case = {"dimension": 25, "degree": 3, "n_terms": 3276, "coherence": 1.0}
    case |= {"inside_probability": inside, "truncation_bias": bias}
    claims = judged(theory_coherence=[case | {"enhancement": share} for share in (0, 100)])
    assert claims.loc["truncation", "verdict"] == verdict


@pytest.mark.parametrize(
    ("paper", "best", "verdict"), [(900, 800, YES), (np.inf, 1e9, NO), (np.inf, np.inf, NO)]
)
def test_sample_size_bounds(paper, best, verdict):
    rows = [
        {"problem": problem, "enhancement": share, "truncation": ball, "sufficient_samples": n}
        for problem in ("l1", "least_squares")
        for share in (0, 100)
        for ball, n in [("paper", paper), ("best", best)]
    ]
    assert verdicts(judged(theory_bounds=rows), "_bound$") == {verdict}


def test_two_meshes_are_compared_at_fresh_points_and_not_by_the_reference():
    alone, mixed = (
        decay(f"elliptic_{name}", 100, 1.0, method="auto") for name in ("one_mesh", "two_meshes")
    )
    claims = judged(alone, mixed.assign(validation_error=alone.validation_error / 4))
    assert claims.loc["elliptic_two_meshes", "value"] == pytest.approx(0.25)


def test_markdown_shows_figures_bounds_and_gaps():
    claims = judged(decay("elliptic_fine", 0, 20.0), decay("elliptic_fine", 100, 1.0))
    lines = to_markdown(claims.reset_index()).splitlines()
    assert lines[0].startswith("Reproduced: 3; not measured:")
    assert sum(line.startswith("| ") for line in lines) == len(claims) + 5

    def row(name):
        return next(line for line in lines if claims.loc[name, "statement"] in line)

    assert "| 20.0×" in row("elliptic_mean_100_beats_0")
    assert "| at least 8.00× |" in row("elliptic_saving")
    assert row("newton_steps").endswith("| – | **Not measured.** |")


def test_only_the_marked_part_of_a_page_is_rewritten(tmp_path, capsys):
    claims, table, page = judge({}), tmp_path / "claims.parquet", tmp_path / "page.md"
    write_table(table, claims, {})
    head, tail = "# Ñ\n<!-- verdicts: generated -->\n", "\n<!-- end of verdicts -->\nrest\n"
    page.write_text(head + "stale" + tail, encoding="utf-8")
    main([str(table), str(page)])
    assert page.read_text(encoding="utf-8") == head + to_markdown(claims) + tail

    page.write_text(head, encoding="utf-8")
    with pytest.raises(SystemExit):
        main([str(table), str(page)])
    assert "end of verdicts" in capsys.readouterr().err
    assert page.read_text(encoding="utf-8") == head
