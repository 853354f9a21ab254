# Snakemake reads this profile by itself whenever it runs the Snakefile.
# odebias's own fingerprints say what is out of date or incomplete: they also know of stages that were called by hand.
rerun-triggers: [mtime]
ignore-incomplete: true
# odebias takes a lock that the system releases, so a killed run leaves none behind.
nolock: true
keep-going: true
show-failed-logs: true
scheduler: greedy
