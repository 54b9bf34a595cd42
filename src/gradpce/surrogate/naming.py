from gradpce.data import Names  # noqa: F401  # MOVED
from gradpce.phrases import counted, listing, quoted  # noqa: F401  # MOVED
