"""Warnings, given with the fit, about moments that the runs cannot settle."""

from gradpce.surrogate.answers.tails import Tails
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.naming import quoted

_MOST_UNSEEN = 0.5


def doubts_about_tails(expansion: Expansion) -> list[str]:
    """Of many outputs, only those that were fitted are looked at: the rest are made of them."""
    if expansion.mixing is not None:
        expansion = expansion.select(expansion.mixing.members.tolist())
    found: dict[tuple[str, int], list[str]] = {}
    for part in expansion.parts():
        tails = Tails.of(part)
        for j, name in enumerate(part.output_names):
            if tails.order[j] <= 2:
                lacking = "mean and the variance" if tails.order[j] <= 1 else "variance"
                found.setdefault((lacking, int(tails.culprit[j])), []).append(name)
            elif tails.unseen[j] > _MOST_UNSEEN:
                found.setdefault(("", int(tails.farthest[j])), []).append(name)
    messages = []
    for (lacking, k), names in found.items():
        cause = f"'{expansion.input_names[k]}', which is {expansion.joint.label(k)}"
        messages.append(
            f"The {lacking} of {quoted(names)} {'are' if 'mean' in lacking else 'is'} infinite, if "
            f"the growth that the runs show goes on into the tail of {cause}. The stated {lacking} "
            "and the Sobol indices then mean nothing. Use quantiles and probabilities, or truncate "
            "that input"
            if lacking
            else f"Most of the variance of {quoted(names)} comes from values of {cause}, beyond "
            "those of any run. The variance and the Sobol indices are extrapolations: add runs "
            "further out, or truncate that input"
        )
    return messages
