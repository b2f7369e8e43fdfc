"""The numbers that the report and the paper show: rankings, ratios and verdicts. No sentence is made here."""
