"""From a run folder to the files of a paper folder."""

import io
import re
import warnings
from pathlib import Path

from eegtune.suite.analysis.study import Study
from eegtune.suite.analysis.summary import labels
from eegtune.suite.analysis.verdict import verdict
from eegtune.suite.errors import UserError
from eegtune.suite.report.anonymous import AnonymousStudy
from eegtune.suite.report.cards import Card, Section, exported_tables, keys_of
from eegtune.suite.report.drawings import Matrix
from eegtune.suite.report.paper.escaping import latex, markdown, pdflatex_lacks
from eegtune.suite.report.paper.figures import figure_files
from eegtune.suite.report.paper.folder import replace_files
from eegtune.suite.report.paper.methods import methods
from eegtune.suite.report.paper.methods.wording import CITATION, sentence
from eegtune.suite.report.paper.tables import latex_table, space_card
from eegtune.suite.report.sections import sections_of
from eegtune.suite.store.csv_writer import write_csv
from eegtune.suite.store.folder import RunFolder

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
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --paper a folder.")
    paper = _Paper(study)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", UserWarning)
        files = paper.files([*sections_of(study), Section("Settings", [space_card(study)])])
    if paper.lacking or any("Glyph" in str(each.message) for each in heard):
        warnings.warn(
            "pdfLaTeX or the figures' font lacks some characters of your names. Use XeLaTeX with a font that "
            "has them, and the SVG figures; or rename the classes in data.classes",
            stacklevel=3,
        )
    try:
        replace_files(out, files)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        raise UserError(f"{error.filename}: cannot write the paper there ({error.strerror}).") from None


class _Paper:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.caveat = ", ".join(labels(study.header))
        self.lacking: set[str] = set()
        self._files: dict[str, bytes] = {}
        self._floats: list[str] = []  # main.tex's figures and tables
        self._captions: list[str] = []

    def files(self, sections: list[Section]) -> dict[str, bytes]:
        for section in sections:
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
        for name, rows in exported_tables(sections, self.caveat).items():
            write_csv(text := io.StringIO(), keys_of(rows), rows)
            self._add(f"tables/{name}.csv", text.getvalue())
        self._methods()
        self._add("main.tex", PREAMBLE + "\n".join(self._floats) + "\n\\end{document}\n")
        self._add("README.md", self._readme(sections))
        return self._files

    def _add(self, name: str, text: str) -> None:
        self._files[name] = text.encode(errors="backslashreplace")
        if name.endswith(".tex"):
            self.lacking |= pdflatex_lacks(text)

    def _free(self, folder: str, wanted: str, extension: str) -> str:
        """A name that any system and LaTeX take for a file, and that no other has."""
        name = stem = re.sub(r"[^a-z0-9]+", "_", wanted.lower()).strip("_")[:60] or "other"
        number = 1
        while f"{folder}/{name}.{extension}" in self._files:
            number += 1
            name = f"{stem}_{number}"
        return name

    def _caption(self, section: Section, card: Card) -> str:
        caveat = f"The scores are {self.caveat}." if self.caveat and card.scores else ""
        return " ".join(filter(None, [f"{card.title}.", card.note, section.intro, caveat]))

    def _figure(self, card: Card, caption: str) -> None:
        name = self._free("figures", card.figure or card.name or card.title, "pdf")
        contents, is_wide = figure_files(card, self.caveat * card.scores)
        self._files |= {f"figures/{name}.{extension}": content for extension, content in contents.items()}
        kind = "figure*" if is_wide else "figure"
        self._floats.append(
            f"\\begin{{{kind}}}\\centering\n\\includegraphics{{figures/{name}.pdf}}\n"
            f"\\caption{{{latex(caption)}}}\\label{{fig:{name}}}\n\\end{{{kind}}}"
        )
        self._captions.append(f"![{name}](figures/{name}.png)\n\n`{name}`: {markdown(caption)}\n")

    def _methods(self) -> None:
        found = methods(self.study)
        paragraphs = (f"**{heading}.** {markdown(text)}\n" for heading, text in found.items())
        self._add("methods.md", "\n".join(["# Methods\n", *paragraphs]))
        self._add(
            "methods.tex",
            "\n".join(f"\\paragraph{{{each}.}} {latex(text)}\n" for each, text in found.items()),
        )
        cited = {key for keys in CITATION.findall(" ".join(found.values())) for key in keys.split(",")}
        entries = [entry for key, entry in references().items() if key in cited]
        version = self.study.header["versions"]["eegtune"]
        self._add(
            "references.bib",
            "\n".join(entries)
            .replace("VERSION", latex(version))
            .replace("YEAR", self.study.header["created"][:4]),
        )

    def _readme(self, sections: list[Section]) -> str:
        parts = [f"# Results of {markdown(self.study.name)}\n", GUIDE, "## Verdict\n"]
        parts.append(markdown(" ".join(verdict(self.study))) + "\n")
        missing = [
            f"{section.title}: {card.note}"
            for section in sections
            for card in section.cards
            if card.note and not (card.rows or card.drawing)
        ]
        notes = [] if self.study.is_anonymous else self.study.header["data"]["description"].get("notes", [])
        for heading, items in (
            ("Not in this folder", missing),
            ("What was assumed in reading the data", notes),
        ):
            if items:
                parts += [f"## {heading}\n", "".join(f"- {markdown(sentence(item))}\n" for item in items)]
        return "\n".join([*parts, "## Figures\n", *self._captions])


def references() -> dict[str, str]:
    """The BibTeX entries that the methods may cite, by key."""
    text = Path(__file__).with_name("references.bib").read_text("utf-8")
    return {entry[1]: entry[0] for entry in re.finditer(r"(?ms)^@\w+\{(\w+),.*?^\}\n", text)}
