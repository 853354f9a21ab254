# odebias run STUDY.yaml -- --profile profiles/slurm
executor: slurm
jobs: 100
# A sampling job that is tried again goes on from its checkpoint.
retries: 2
latency-wait: 60
# Without accounting, the default (sacct) never reports that a job has ended.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# The short jobs of a study share one submission before its sampling, and one after it.
groups:
  ingest: prepare
  estimate: prepare
  simulate: finish
  curves: finish
  compare: finish
  advise: finish
  cover: finish
  report: finish
