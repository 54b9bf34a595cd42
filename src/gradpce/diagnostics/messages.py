"""Diagnostics in the user's words."""

from collections.abc import Iterable
from dataclasses import replace

from gradpce.data import Names
from gradpce.diagnostics.diagnostic import Diagnostic
from gradpce.phrases import quoted

# Of more outputs than this, those with the same finding share one message.
_MOST_TOLD_APART = 30
_DISAGREE = "the gradients of {output} disagree with its values"
_GROWTH = (
    " infinite, if the growth that the runs show goes on to the far values of {input}, which is "
    "{law}. The stated moments and Sobol indices then mean nothing. Use quantiles and "
    "probabilities, or truncate that input"
)

TEMPLATES = {
    "gradients by position": (
        "the gradients of {outputs} have more rows than X, so the index of the runs was taken for "
        "their positions. DataFrames with that index would leave no doubt"
    ),
    # The points
    "repeated points": "repeated points are kept in the same fold: {pairs}",
    "near repeats": (
        "{rows} are at almost the same point{more}. Any method but 'auto' may test one against "
        "the other, which makes the cross-validated error too small"
    ),
    "other distribution": (
        "the points of {first} were plainly not drawn from {law}: {found}{others}. Moments and "
        "Sobol indices are for the distributions {source}"
    ),
    "stray point": (
        "the input {input} is too far out in the tail of {law} to have been drawn from it, in "
        "{rows}: {value:.6g}"
    ),
    "other correlation": (
        "the points of some inputs are {how}: {pairs}. Moments and Sobol indices are for {assumed}"
    ),
    "other dependence": (
        "the dependence between {input} in the runs is not the declared one: {found}. All results "
        "are for {assumed}, so the variance and above all small probabilities may be wrong by "
        "more than their intervals. Declare independent inputs from which these follow"
    ),
    "never together": (
        "no run varies {input} together{more}, so the fit of {output} and its stated error know "
        "nothing of their interaction. Add runs that vary all the inputs at once"
    ),
    "far from the runs": (
        "far beyond the runs and the inputs' distributions, in {input}: {rows}. Predictions there "
        "are extrapolations"
    ),
    "beyond the runs": (
        "the new {input} lies beyond the runs with a probability of {share:.0%}. The surrogate "
        "extrapolates there, and may err more than it states. Add runs for the new inputs"
    ),
    "between the runs": (
        "the new inputs reach combinations beyond the runs, where the surrogate's error is "
        "{growth:.3g} times as large. Add runs for the new inputs"
    ),
    "fixed but correlated": (
        "{input} is fixed, so its correlations are dropped, and its partners keep their own "
        "distributions. Give those anew if they should follow it"
    ),
    # The values and the gradients
    "disagreeing repeats": (
        "{rows} are at the same point, but {output} is {values[0]:g} and {values[1]:g}: it is "
        "noisy, or an input is missing"
    ),
    "failure mark": (
        "the output {output} is {value:g} in {rows}, and otherwise between {least:g} and "
        "{most:g}. If that marks a failed run, leave the run out"
    ),
    "gradients of a constant": (
        _DISAGREE + ", which are all {value:g}. Were the values written with too few digits?"
    ),
    "gradients of zeros": (
        "every derivative of {output} is exactly 0 in {rows}. If they were not computed, they "
        "must be NaN or empty"
    ),
    "gradients disagree": _DISAGREE + ": the derivatives by {input} {fault}",
    # The fit
    "constant": (
        "the output {output} is constant ({value:g}), so it has no variance to share out, and its "
        "Sobol indices are NaN"
    ),
    "infeasible": (
        "no expansion of {output} comes within delta = {delta:g} of the data, so this is the "
        "closest one. Raise delta or the degree, or use delta='cv'"
    ),
    "not converged": "the solve for {output} ended as '{status}'{gap}: it may be inaccurate",
    "too few runs": (
        "too few samples to trust the fit of {output} or its cross-validated error: {points} for "
        "{dimension}. Add runs{gradients}"
    ),
    "no better than the mean": (
        "the fit of {output} is no better than the mean: its cross-validated error is {error:.0%} "
        "of the output's standard deviation. Do not rely on its variance or Sobol indices. Look "
        "for noise, a missing input or too few samples"
    ),
    "few levels": (
        "the runs have only {levels} levels of {input}, which cannot tell how {output} behaves "
        "between those levels. Its stated error and intervals include a guess at that. Add runs "
        "at other values, such as random ones"
    ),
    "logarithm": (
        "the logarithm of {output} is much easier to fit: the cross-validated error would fall "
        "from {error:.1%} to {lower}. Set transform to 'log' or 'auto'"
    ),
    "past the bounds": (
        "the polynomial of {output} passes its bounds, although no run reaches them. What is cut "
        "off has an RMS of {share:.0%} of the standard deviation, so results near a bound are "
        "rough. Add runs where the output is extreme"
    ),
    "impossible quantile": (
        "the {level:.4g} quantile of {output} is {value:.3g}, but every run is {side} {bound:g} "
        "and the fit is too rough to tell whether the output ever gets there. {advice}"
    ),
    "coarse without error": (
        "the coarse surrogate states no error, so the error of this fit does not count it and may "
        "be too small. Fit the coarse runs with delta='cv'"
    ),
    "coarse of no use": (
        "the coarse surrogate does not improve the fit of {output}, which therefore rests on the "
        "fine runs alone"
    ),
    "infinite mean": "the mean and the variance of {output} are" + _GROWTH,
    "infinite variance": "the variance of {output} is" + _GROWTH,
    "long tail": (
        "much of the variance of {output} may come from beyond the farthest run in {input}, which "
        "is {law}. It and the Sobol indices are extrapolations, and their intervals may be too "
        "narrow: add runs further out, or truncate that input"
    ),
}


def worded(diagnostics: Iterable[Diagnostic], names: Names) -> list[Diagnostic]:
    """With their messages. Of many outputs, the first of each kind speaks for the others."""
    alike: dict[object, list[Diagnostic]] = {}
    many = len(names.outputs) > _MOST_TOLD_APART
    for position, one in enumerate(diagnostics):
        shared = many and one.output is not None
        alike.setdefault((one.kind, one.inputs) if shared else position, []).append(one)
    return [replace(one, message=_message(one, others, names)) for one, *others in alike.values()]


def describe(diagnostics: Iterable[Diagnostic], names: Names) -> list[str]:
    """The messages alone."""
    return [one.message for one in worded(diagnostics, names)]


def _message(one: Diagnostic, others: list[Diagnostic], names: Names) -> str:
    every = len(one.inputs) == len(names.inputs) > 8
    text = one.message or TEMPLATES[one.kind].format(
        output="" if one.output is None else quoted([names.outputs[one.output]]),
        input="every input" if every else quoted([names.inputs[k] for k in one.inputs], 12),
        rows=names.rows(one.rows) if one.rows else "",
        **one.facts,
    )
    outputs = [names.outputs[other.output or 0] for other in others]
    return text + f". The same goes for {quoted(outputs, 3)}" * bool(others)
