"""The page and the paper folder of `replay`."""

import os
from pathlib import Path

from eegtune.suite.analysis.summary import counted
from eegtune.suite.report.across import across_section
from eegtune.suite.report.document import Report
from eegtune.suite.report.paper.methods.across import replay_methods
from eegtune.suite.report.paper.writer import write_paper_folder
from eegtune.suite.report.writer import write_page
from eegtune.suite.tabulated.contest import Contest
from eegtune.suite.tabulated.several import BASIS, Replays, final_regrets


def write_replays(
    contest: Contest,
    found: Replays,
    page: str | os.PathLike[str] | None,
    paper: str | os.PathLike[str] | None,
) -> None:
    section = across_section("searcher", BASIS, found, final_regrets(found["tables"]), found["searchers"])
    report = Report("replay", {"state": "finished", "caveats": [], **found}, [section])
    if page is not None:
        write_page(report, Path(page))
    if paper is not None:
        length = counted(contest.length, "epoch" if contest.budget else "trial")
        methods = replay_methods(list(contest.searchers), contest.seeds, length, BASIS, found)
        write_paper_folder(report, methods, Path(paper))
