"""Self-contained HTML reports."""

from moonsweep.reports.plan import plan_report

__all__ = ["plan_report"]
