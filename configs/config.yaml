# What `make run`, `snakemake` and a bare `odebias run` do in this folder. See docs/running.md.
studies: [influenza_1978, seir_lockdown]  # names from studies/, paths, or `all`
out: results
