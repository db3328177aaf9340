"""Tables as LaTeX that needs no package. Text stays text, whatever it holds."""

import re
import unicodedata

from fl_bridge.report.table import Cell, Number, Table

_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",  # after \\, these two would be read as its arguments
    "*": "{*}",
    "−": "$-$",
    "²": "$^2$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "†": r"$^\dagger$",
}
_OUR_SYMBOLS = {f"σ{index}²": rf"$\sigma_{index}^2$" for index in "ehw"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def escaped(text: str) -> str:
    pieces = re.findall("|".join([*_OUR_SYMBOLS, "(?s:.)"]), text)
    # Two hyphens would be joined into a dash.
    return re.sub("-(?=-)", "-{}", "".join(map(_escaped, pieces))).replace("–", "--")


def _escaped(piece: str) -> str:
    if piece in _OUR_SYMBOLS:
        return _OUR_SYMBOLS[piece]
    if piece in _GREEK:
        *_, case, _, name = unicodedata.name(piece).lower().replace("lamda", "lambda").split()
        return f"$\\{name.capitalize() if case == 'capital' else name}$"
    return _ESCAPES.get(piece, piece) if piece.isprintable() else " "


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return escaped(cell)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", str(cell))
    for sign, command in {"±": r"\pm", "†": r"\,^\dagger", "–": r"\mbox{--}"}.items():
        text = text.replace(sign, command)
    return f"${text}$"


def as_latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    return "\n".join(
        [
            "% " + " ".join(f"{table.title}. {table.method}".split()),
            r"\begin{tabular}{l" + "r" * (len(table.columns) - 1) + "}",
            r"\hline",
            line([*map(escaped, table.columns)]),
            r"\hline",
            *(line([*map(_cell, row)]) for row in table.rows),
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )


def preview(tables: list[Table]) -> str:
    """Return a document that shows the tables, each shrunk to the page's width."""
    lines = [r"\documentclass{article}", r"\usepackage{graphicx}", r"\begin{document}"]
    for table in tables:
        lines += [
            rf"\section*{{{escaped(table.title)}}}",
            rf"\resizebox{{\linewidth}}{{!}}{{\input{{{table.name}.tex}}}}",
            "",
            rf"\medskip\noindent {escaped(table.method)}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])
