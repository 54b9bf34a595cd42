"""What a surrogate has to tell a person: summaries, plots, and one page that holds them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gradpce.report.page import write_report

__all__ = ["write_report"]


def __getattr__(name: str) -> Any:
    # matplotlib takes half a second to import, which a fit without plots need not pay.
    if name == "write_report":
        from gradpce.report.page import write_report

        return write_report
    raise AttributeError(f"module 'gradpce.report' has no attribute {name!r}")
