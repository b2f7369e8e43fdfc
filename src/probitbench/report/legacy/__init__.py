"""The code that exists only because an earlier release wrote something. Nothing new should be built on it.

`older_tables` and `older_reports` read the files of earlier releases. `wall_clock` and `older_macros` compute
ranking.csv and the macros that those releases wrote, by the rules that they used.
"""
