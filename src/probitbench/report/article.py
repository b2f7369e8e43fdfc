"""What a LaTeX paper needs: macros for the numbers, and a sample article that uses every file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from probitbench.report.figures.layout import Drawn
from probitbench.report.findings import Findings
from probitbench.report.results import Results, flag
from probitbench.report.text import latex, number

_VALUES = ("seconds", "ess_realised", "ess_per_second", "mean_error")
_PREAMBLE = r"""% A sample article. In this folder, run pdflatex, bibtex and pdflatex twice more.
\documentclass{article}
\usepackage[a4paper,hmargin=1.7cm,vmargin=2cm]{geometry}
\usepackage{array,booktabs,graphicx,longtable}
\input{macros}
\title{Samplers for Bayesian probit regression, compared}
\author{}
\date{}
\sloppy
\renewcommand{\floatpagefraction}{0.8}
\begin{document}
\maketitle"""


def macros(results: Results, found: Findings) -> str:
    lines = [
        rf"\newcommand{{\pb{name}}}{{{latex(value)}}} % {meaning}" for name, (value, meaning) in found.numbers.items()
    ]
    lines += [
        rf"% \pbValue{{scenario}}{{method}}{{column}}, for the columns {', '.join(_VALUES)} of summary.csv",
        r"\newcommand{\pbValue}[3]{\ifcsname pb@\detokenize{#1/#2/#3}\endcsname"
        r"\csname pb@\detokenize{#1/#2/#3}\endcsname"
        r"\else\PackageError{probitbench}{No value for \detokenize{#1/#2/#3}}{}\fi}",
        r"\newcommand{\pbSetValue}[2]{\expandafter\def\csname pb@\detokenize{#1}\endcsname{#2}}",
    ]
    for row in results.summary.to_dict("records"):
        for column in _VALUES:
            if pd.notna(row[column]):
                bound = "≥" * (column.startswith("ess") and flag(row["ess_is_bound"]))
                value = bound + number(row[column]) + "†" * (column != "seconds" and not row["reference_certified"])
                lines.append(rf"\pbSetValue{{{row['scenario']}/{row['method']}/{column}}}{{{latex(value)}}}")
    return "\n".join(lines) + "\n"


def article(
    results: Results, found: Findings, leading: Sequence[Path], drawn: Sequence[Drawn], details: Sequence[Path]
) -> str:
    """`leading` and `details` are the tables' files, relative to the article."""
    lines = [
        _PREAMBLE,
        r"\section{Findings}",
        r"\begin{itemize}",
        *(rf"\item{{}} {latex(each)}" for each in found.sentences),
        r"\end{itemize}",
    ]
    lines += [rf"\input{{{path.as_posix()}}}" for path in leading]
    lines += [r"\section{Macros}", r"\begin{tabular}{lrl}\toprule Macro & Value & Meaning \\ \midrule"]
    lines += [rf"\verb|\pb{name}| & \pb{name} & {latex(meaning)} \\" for name, (_, meaning) in found.numbers.items()]
    for row in results.summary.dropna(subset="seconds").head(1).to_dict("records"):
        lines.append(
            rf"\verb|\pbValue| & \pbValue{{{row['scenario']}}}{{{row['method']}}}{{seconds}} & a summary cell \\"
        )
    lines += [r"\bottomrule\end{tabular}", r"\clearpage\section{Figures}"]
    for each in drawn:
        for page, path in enumerate(each.double):
            caption = (
                f"{each.figure.title}, continued."
                if page
                else f"{each.figure.title} ({each.figure.name}). {each.figure.caption}"
            )
            lines.append(
                rf"\begin{{figure}}[!htbp]\centering\includegraphics{{../{path.as_posix()}}}"
                rf"\caption{{{latex(caption)}}}\end{{figure}}"
            )
        lines += [r"\clearpage"] * (len(each.double) > 3)
    lines += [r"\clearpage\section{Tables}", *(rf"\input{{{path.as_posix()}}}" for path in details)]
    lines += [
        r"\clearpage\section{The figures at the width of one column}",
        "",
        "Their captions are those above.",
        "",
        r"\noindent",
    ]
    lines += [rf"\includegraphics{{../{path.as_posix()}}}\hfil\allowbreak" for each in drawn for path in each.single]
    return "\n".join(
        [*lines, r"\clearpage\nocite{*}\bibliographystyle{plain}\bibliography{references}", r"\end{document}", ""]
    )
