cores: all
scheduler: greedy
keep-going: true
rerun-incomplete: true
show-failed-logs: true
nolock: true # workflow/plan.smk takes a lock that a killed run does not leave behind
