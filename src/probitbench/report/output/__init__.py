"""Write the numbers as HTML, LaTeX, Markdown and macros. The words are in the templates of report/assets."""
