"""Warnings, given with the fit, about moments that the runs cannot settle."""

from gradpce.phrases import quoted
from gradpce.statistics.tails import tails_of
from gradpce.surrogate.expansion import Expansion

_MOST_UNSEEN = 0.5
_GROWTH = (
    " infinite, if the growth that the runs show goes on to the far values of {input}. The stated "
)
_ADVICE = " then mean nothing. Use quantiles and probabilities, or truncate that input"
# The gravest comes first.
_MESSAGES = (
    "the mean and the variance of {outputs} are" + _GROWTH + "moments and Sobol indices" + _ADVICE,
    "the variance of {outputs} is" + _GROWTH + "variance and Sobol indices" + _ADVICE,
    "much of the variance of {outputs} may come from beyond the farthest run in {input}. It "
    "and the Sobol indices are extrapolations: add runs further out, or truncate that input",
)


def doubts_about_tails(expansion: Expansion) -> list[str]:
    """Of many outputs, only those that were fitted are looked at: the rest are made of them."""
    if expansion.mixing is not None:
        expansion = expansion.select(expansion.mixing.members.tolist())
    gravest: dict[str, tuple[int, int]] = {}
    for part in expansion.parts():
        for tail in tails_of(part):
            for j, order, unseen in zip(tail.outputs, tail.order, tail.unseen, strict=True):
                if any(holds := [order <= 1, order <= 2, unseen > _MOST_UNSEEN]):
                    name, doubt = part.output_names[j], (holds.index(True), tail.input)
                    gravest[name] = min(gravest.get(name, doubt), doubt)
    return [
        _MESSAGES[kind].format(
            outputs=quoted([name for name, doubt in gravest.items() if doubt == (kind, k)]),
            input=f"'{expansion.input_names[k]}', which is {expansion.joint.label(k)}",
        )
        for kind, k in sorted(set(gravest.values()))
    ]
