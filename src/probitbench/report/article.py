"""A sample LaTeX article that uses every figure, table and macro."""

from collections.abc import Iterator, Sequence

from probitbench.report.contents import FRONT_FIGURES, Contents
from probitbench.report.figures.layout import DrawnFigure
from probitbench.report.findings import Finding
from probitbench.report.formats import ReportTable
from probitbench.report.results import Results
from probitbench.report.text import latex

_PREAMBLE = r"""% A sample article. In this folder, run pdflatex, bibtex and pdflatex twice more.
\documentclass{article}
\usepackage[a4paper,hmargin=1.7cm,vmargin=2cm]{geometry}
\usepackage{array,booktabs,graphicx,longtable}
\input{macros}
\author{}
\date{}
\sloppy
\renewcommand{\floatpagefraction}{0.8}"""


def table_stem(table: ReportTable) -> str:
    """Its files' path within results/, without the ending."""
    return table.name if table.name == "summary" else f"tables/{table.name}"


def article(results: Results, contents: Contents, drawn: Sequence[DrawnFigure]) -> str:
    lines = [
        _PREAMBLE,
        rf"\title{{{latex(contents.title)}}}",
        r"\begin{document}",
        r"\maketitle",
        r"\section{Findings}",
        latex(contents.terms),
        *_findings(contents.answers, contents),
        r"\section{Further findings}",
        *_findings(contents.findings, contents),
        r"\clearpage",
        *_figures([each for each in drawn if each.figure.name in FRONT_FIGURES]),
        r"\clearpage",
        *(rf"\input{{{table_stem(table)}}}" for table in contents.leading),
        r"\section{Macros}",
        *_macro_table(results, contents),
        r"\clearpage\section{Further figures}",
        *_figures([each for each in drawn if each.figure.name not in FRONT_FIGURES]),
        r"\clearpage\section{Tables}",
        *(rf"\input{{{table_stem(table)}}}" for table in contents.details),
        r"\clearpage\section{The figures at the width of one column}",
        "Their captions are those above.",
        "",
        r"\noindent",
        *(rf"\includegraphics{{../{path.as_posix()}}}\hfil\allowbreak" for each in drawn for path in each.single),
        r"\clearpage\nocite{*}\bibliographystyle{plain}\bibliography{references}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _findings(findings: Sequence[Finding], contents: Contents) -> Iterator[str]:
    for each in findings:
        seen = ", ".join(rf"Figure~\ref{{fig:{name}}}" for name in each.see if name in contents.figure_numbers)
        yield rf"\paragraph{{{latex(each.lead_in)}}} {latex(each.text)}" + f" ({seen})" * bool(seen)
        if each.points:
            yield r"\begin{itemize}\setlength{\itemsep}{0pt}"
            yield from (rf"\item{{}} {latex(point)}" for point in each.points)
            yield r"\end{itemize}"


def _figures(drawn: Sequence[DrawnFigure]) -> Iterator[str]:
    for each in drawn:
        figure = each.figure
        for page, path in enumerate(each.double):
            caption = f"{figure.title}, continued." if page else f"{figure.title} ({figure.name}). {figure.caption}"
            label = "" if page else rf"\label{{fig:{figure.name}}}"
            yield (
                rf"\begin{{figure}}[!htbp]\centering\includegraphics{{../{path.as_posix()}}}"
                rf"\caption{{{latex(caption)}}}{label}\end{{figure}}"
            )
        if len(each.double) > 3:  # LaTeX holds only so many floats
            yield r"\clearpage"


def _macro_table(results: Results, contents: Contents) -> Iterator[str]:
    yield r"{\footnotesize\begin{longtable}{lp{0.15\linewidth}l}\toprule Macro & Value & Meaning \\ \midrule\endhead"
    for each in contents.numbers:
        yield rf"\texttt{{\string\pb{each.name}}} & \raggedright\pb{each.name} & {latex(each.meaning)} \\"
    for row in results.summary.dropna(subset="seconds").head(1).to_dict("records"):
        cell = rf"\pbValue{{{row['scenario']}}}{{{row['method']}}}{{seconds}}"
        yield rf"\texttt{{\string\pbValue}} & {cell} & a cell of summary.csv \\"
    for method in contents.within_limit.samplers.index[:1]:
        yield rf"\texttt{{\string\pbRank}} & \pbRank{{{method}}}{{area}} & a cell of ranking.csv \\"
    yield r"\bottomrule\end{longtable}}"
