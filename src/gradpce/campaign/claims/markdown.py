"""The released name of the command `python -m gradpce.paper.claims.markdown`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("gradpce.paper.claims.markdown", run_name="__main__")
