"""A run's report: one HTML file that needs no network, with its figures as CSV and JSON."""

from pathlib import Path

from eegtune.suite.store.folder import RunFolder

__all__ = ["write_report"]


def write_report(folder: RunFolder, out: Path | None = None) -> Path:
    """Write report.html in the run folder, or at `out`, and its figures in a folder named after its stem."""
    from eegtune.suite.report.writer import write  # NumPy and Jinja2, which `tables` can do without

    return write(folder, folder.path / "report.html" if out is None else Path(out))
