"""Plain text as LaTeX and as Markdown, in which nothing that a user named can act as markup."""

import re
import unicodedata

from eegtune.suite.report.paper.methods.wording import CITATION

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho - sigma tau "
_GREEK += "upsilon phi chi psi omega"  # in Unicode's order, with a dash where LaTeX has no command
LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # at a row's start they would be taken for options of \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "…": r"\ldots{}",
    "°": r"\textdegree{}",
    "²": r"\textsuperscript{2}",
    "³": r"\textsuperscript{3}",
    "↓": r"$\downarrow$",
    **{
        sign: f"${command}$"
        for sign, command in zip(
            "−×±µ≤≥→", [r"-", r"\times", r"\pm", r"\mu", r"\le", r"\ge", r"\to"], strict=True
        )
    },
    **{chr(ord("α") + n): f"$\\{name}$" for n, name in enumerate(_GREEK.split()) if name != "-"},
}
NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"


def pdflatex_lacks(text: str) -> set[str]:
    """The characters that pdfLaTeX cannot set. It has the letters of the Latin alphabets."""
    return {
        char
        for char in CITATION.sub("", unicodedata.normalize("NFC", text))
        if char not in LATEX
        and not (" " <= char <= "~" or char.isspace())
        and (not "À" <= char <= "ž" or char in NOT_IN_T1)
    }


def latex(text: str) -> str:
    """A character that pdfLaTeX lacks is set as it is by XeLaTeX and LuaLaTeX, and else as its number."""
    lacking = pdflatex_lacks(text)

    def escaped(char: str) -> str:
        if char not in lacking:
            return LATEX.get(char, char)
        code = f"{{[U+{ord(char):04X}]}}"
        return rf"\ifdefined\Umathchar {char}\else{code}\fi{{}}" if char.isprintable() else code

    pieces = CITATION.split(" ".join(unicodedata.normalize("NFC", text).split()))
    pieces[::2] = ("".join(map(escaped, piece)) for piece in pieces[::2])
    pieces[1::2] = (f"\\cite{{{keys}}}" for keys in pieces[1::2])
    return "".join(pieces).replace(" \\cite", "~\\cite")


def markdown(text: str) -> str:
    """Citations are written as Pandoc reads them."""
    marks = r"[\\`*\[\]<$~^|]|(?<![^\W_])[_@]|_(?![^\W_])|&(?=#?\w+;)"
    pieces = CITATION.split(" ".join(text.split()))
    pieces[::2] = (re.sub(marks, r"\\\g<0>", piece) for piece in pieces[::2])
    pieces[1::2] = (f"[@{keys.replace(',', '; @')}]" for keys in pieces[1::2])
    return "".join(pieces)
