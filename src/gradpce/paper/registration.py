"""All that the engine learns of the paper: its three kinds of model, and its figures."""

from gradpce.campaign.figures.catalogue import FIGURES
from gradpce.campaign.kinds import KINDS
from gradpce.paper.figures.catalogue import PAPER_FIGURES
from gradpce.paper.kinds.channel import Channel
from gradpce.paper.kinds.elliptic import Elliptic
from gradpce.paper.kinds.manufactured import Manufactured


def register() -> None:
    """Call this before a config is read. The Snakefile and the commands do."""
    KINDS.update(manufactured=Manufactured, elliptic=Elliptic, channel=Channel)
    FIGURES.update(PAPER_FIGURES)
