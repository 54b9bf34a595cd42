"""A verdict on each of the paper's claims, from a campaign's tables: see `verdicts.judge`."""
