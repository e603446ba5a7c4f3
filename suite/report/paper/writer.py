"""From a run folder to the files of a paper folder."""

import io
import re
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import labels
from eegtune.suite.analysis.verdict import verdict
from eegtune.suite.errors import UserError
from eegtune.suite.report.anonymous import AnonymousStudy
from eegtune.suite.report.cards import Card, Section, exported_tables, keys_of
from eegtune.suite.report.document import Report
from eegtune.suite.report.drawings import Matrix
from eegtune.suite.report.paper.escaping import latex, markdown, pdflatex_lacks
from eegtune.suite.report.paper.figures import figure_files
from eegtune.suite.report.paper.folder import replace_files
from eegtune.suite.report.paper.methods import methods
from eegtune.suite.report.paper.methods.wording import CITATION, sentence
from eegtune.suite.report.paper.tables import latex_table, space_card
from eegtune.suite.report.sections import sections_of
from eegtune.suite.store.ablations import read_ablations
from eegtune.suite.store.contents import Header
from eegtune.suite.store.csv_writer import write_csv
from eegtune.suite.store.folder import RunFolder
from eegtune.suite.store.versions import versions

ONLY_CSV = ("trials", "arms", "provenance", "failures")  # too long for a paper
PREAMBLE = r"""% Everything in this folder as one document, to look through and to copy from.
% Compile it with: pdflatex main; bibtex main; pdflatex main; pdflatex main
\documentclass[twocolumn]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=0.65in,columnsep=0.2in,letterpaper]{geometry}
\usepackage{booktabs,graphicx}
\extrafloats{500}
\sloppy
\begin{document}
\section*{Methods}
\input{methods}
\bibliographystyle{plain}
\bibliography{references}
\clearpage
"""
GUIDE = """\
| File | Holds |
|---|---|
| `methods.md`, `methods.tex` | What the run did, in words. Add where the data came from, and cite them |
| `references.bib` | What the methods cite |
| `figures/` | Each figure as PDF, SVG and PNG, to be printed at its own size |
| `tables/` | The main tables as LaTeX, which needs `booktabs` and `graphicx`, and all numbers as CSV |
| `main.tex` | All of it as one document, with captions |
"""


def write_paper(folder: RunFolder, out: Path, *, anonymous: bool = False) -> None:
    """Raises UserError if the run has no winner yet, or a file of the user's is in the way."""
    if not folder.target:
        raise UserError(f"{folder.path} tested no model on EEG, so there is no paper. Leave out --paper.")
    study = AnonymousStudy(folder) if anonymous else Study(folder)
    if study.focus not in study.results:
        raise UserError(
            f"{folder.path} has no finished winner to write a paper of. `eegtune resume` finishes it."
        )
    sections = [*sections_of(study), Section("Settings", [space_card(study)])]
    report = Report(study.name, {"verdict": verdict(study)}, sections, labels=labels(study.header))
    paragraphs = methods(study)
    paragraphs |= {
        f"Ablation over {each['over']}": each["methods"] for each in read_ablations(folder, study.sweep)
    }
    notes = [] if anonymous else study.header["data"]["description"].get("notes", [])
    write_paper_folder(report, paragraphs, out, study.header, notes)


def write_paper_folder(
    report: Report,
    paragraphs: dict[str, str],
    out: Path,
    made: Header | None = None,
    notes: Sequence[str] = (),
) -> None:
    """`paragraphs` are the methods. eegtune is cited as it was when a run was `made`, or else as it is."""
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --paper a folder.")
    paper = _Paper(report)
    version, year = (
        (made["versions"] if made else versions())["eegtune"],
        made["created"][:4] if made else None,
    )
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", UserWarning)
        paper.add_cards()
        paper.add_methods(paragraphs, version, year or str(date.today().year))
        paper.add_readme(notes)
    if paper.lacking or any("Glyph" in str(each.message) for each in heard):
        warnings.warn(
            "pdfLaTeX or the figures' font lacks some characters of your names. Use XeLaTeX with a font that "
            "has them, and the SVG figures; or rename the classes in data.classes",
            stacklevel=4,
        )
    try:
        replace_files(out, paper.files)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        raise UserError(f"{error.filename}: cannot write the paper there ({error.strerror}).") from None


class _Paper:
    def __init__(self, report: Report) -> None:
        self.report, self.caveat = report, report.caveat
        self.lacking: set[str] = set()
        self.files: dict[str, bytes] = {}
        self._floats: list[str] = []  # main.tex's figures and tables
        self._captions: list[str] = []

    def add_cards(self) -> None:
        for section in self.report.sections:
            for card in (card for card in section.cards if card.title):
                caption = self._caption(section, card)
                if card.drawing:
                    self._figure(card, caption)
                if (
                    card.rows
                    and card.name not in ONLY_CSV
                    and (card.columns or isinstance(card.drawing, Matrix))
                ):
                    name = self._free("tables", card.name, "tex")
                    self._add(f"tables/{name}.tex", latex_table(card, caption, f"tab:{name}"))
                    self._floats.append(rf"\input{{tables/{name}}}")
        for name, rows in exported_tables(self.report.sections, self.caveat).items():
            write_csv(text := io.StringIO(), keys_of(rows), rows)
            self._add(f"tables/{name}.csv", text.getvalue())
        self._add("main.tex", PREAMBLE + "\n".join(self._floats) + "\n\\end{document}\n")

    def _add(self, name: str, text: str) -> None:
        self.files[name] = text.encode(errors="backslashreplace")
        if name.endswith(".tex"):
            self.lacking |= pdflatex_lacks(text)

    def _free(self, folder: str, wanted: str, extension: str) -> str:
        """A name that any system and LaTeX take for a file, and that no other has."""
        name = stem = re.sub(r"[^a-z0-9]+", "_", wanted.lower()).strip("_")[:60] or "other"
        number = 1
        while f"{folder}/{name}.{extension}" in self.files:
            number += 1
            name = f"{stem}_{number}"
        return name

    def _caption(self, section: Section, card: Card) -> str:
        caveat = f"The scores are {self.caveat}." if self.caveat and card.scores else ""
        return " ".join(filter(None, [f"{card.title}.", card.note, section.intro, caveat]))

    def _figure(self, card: Card, caption: str) -> None:
        name = self._free("figures", card.figure or card.name or card.title, "pdf")
        contents, is_wide = figure_files(card, self.caveat * card.scores)
        self.files |= {f"figures/{name}.{extension}": content for extension, content in contents.items()}
        kind = "figure*" if is_wide else "figure"
        self._floats.append(
            f"\\begin{{{kind}}}\\centering\n\\includegraphics{{figures/{name}.pdf}}\n"
            f"\\caption{{{latex(caption)}}}\\label{{fig:{name}}}\n\\end{{{kind}}}"
        )
        self._captions.append(f"![{name}](figures/{name}.png)\n\n`{name}`: {markdown(caption)}\n")

    def add_methods(self, found: dict[str, str], version: str, year: str) -> None:
        paragraphs = (f"**{heading}.** {markdown(text)}\n" for heading, text in found.items())
        self._add("methods.md", "\n".join(["# Methods\n", *paragraphs]))
        self._add(
            "methods.tex",
            "\n".join(f"\\paragraph{{{each}.}} {latex(text)}\n" for each, text in found.items()),
        )
        cited = {key for keys in CITATION.findall(" ".join(found.values())) for key in keys.split(",")}
        entries = [entry for key, entry in references().items() if key in cited]
        self._add(
            "references.bib", "\n".join(entries).replace("VERSION", latex(version)).replace("YEAR", year)
        )

    def add_readme(self, notes: Sequence[str]) -> None:
        parts = [f"# Results of {markdown(self.report.name)}\n", GUIDE, "## Verdict\n"]
        parts.append(markdown(" ".join(self.report.summary["verdict"])) + "\n")
        missing = [
            f"{section.title}: {card.note}"
            for section in self.report.sections
            for card in section.cards
            if card.note and not (card.rows or card.drawing)
        ]
        for heading, items in (
            ("Not in this folder", missing),
            ("What was assumed in reading the data", notes),
        ):
            if items:
                parts += [f"## {heading}\n", "".join(f"- {markdown(sentence(item))}\n" for item in items)]
        self._add("README.md", "\n".join([*parts, "## Figures\n", *self._captions]))


def references() -> dict[str, str]:
    """The BibTeX entries that the methods may cite, by key."""
    text = Path(__file__).with_name("references.bib").read_text("utf-8")
    return {entry[1]: entry[0] for entry in re.finditer(r"(?ms)^@\w+\{(\w+),.*?^\}\n", text)}
