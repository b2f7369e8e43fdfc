"""What a method returns, and the result that users get from it: summaries, diagnostics, plots and export to ArviZ."""
