# The studies that `make run` and `snakemake` run: names from studies/, paths, or `all`.
studies: [influenza_1978, seir_lockdown]
out: results
