"""The report of a result folder, made from the files in that folder alone."""

from harness.reporting.page import write_report

__all__ = ["write_report"]
