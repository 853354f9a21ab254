"""The odebias workflow. In a checkout: snakemake --cores all [--config studies=all]"""

import os
import sys
from pathlib import Path

from odebias._errors import UserError
from odebias._workflow.plan import COMMAND, Plan

CONFIGS = Path(workflow.basedir) / "configs"
JOB = "{COMMAND:q} {params.job:q} --cores {threads} >{log:q} 2>&1"


configfile: CONFIGS / "config.yaml"


if "ODEBIAS_PLAN" in os.environ:
    # `odebias run` has made the plan, entered the results folder and locked it.
    plan = Plan.read(Path(os.environ["ODEBIAS_PLAN"]))
else:
    from odebias._workflow.locking import lock_results
    from odebias._workflow.planning import plan_from_config

    try:
        plan = plan_from_config(config, CONFIGS / "studies")
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(1)

    workdir: config["out"]

    onstart:
        config["lock"] = lock_results(Path())


wildcard_constraints:
    study="[^/]+",
    solver="[^/]+",
    batch=r"\d+-\d+",


rule all:
    input:
        "index.html",
        "bias.csv",


rule calibrate:
    input:
        plan.targets["calibrate"],


for stage in ("ingest", "simulate", "estimate", "sample"):

    rule:
        name:
            f"until_{stage}"
        input:
            plan.targets[stage],


rule ingest:
    input:
        plan.get("ingest", "inputs"),
    output:
        "{study}/observations.csv",
        "{study}/observations.json",
    log:
        "{study}/logs/ingest.log",
    benchmark:
        "{study}/logs/ingest.tsv"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=plan.get("ingest", "arguments"),
        fingerprint=plan.get("ingest", "fingerprint"),
    shell:
        JOB


rule refuse:
    input:
        plan.get("refuse", "inputs"),
    output:
        "{study}/refusal.json",
    log:
        "{study}/logs/refuse.log",
    benchmark:
        "{study}/logs/refuse.tsv"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=plan.get("refuse", "arguments"),
        fingerprint=plan.get("refuse", "fingerprint"),
    shell:
        JOB


rule simulate:
    input:
        plan.get("simulate", "inputs"),
    output:
        "{study}/{solver}/simulation.csv",
        "{study}/{solver}/simulation.json",
    log:
        "{study}/logs/simulate-{solver}.log",
    benchmark:
        "{study}/logs/simulate-{solver}.tsv"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=plan.get("simulate", "arguments"),
        fingerprint=plan.get("simulate", "fingerprint"),
    shell:
        JOB


rule estimate:
    input:
        plan.get("estimate", "inputs"),
    output:
        "{study}/{solver}/estimate.json",
    log:
        "{study}/logs/estimate-{solver}.log",
    benchmark:
        "{study}/logs/estimate-{solver}.tsv"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        job=plan.get("estimate", "arguments"),
        fingerprint=plan.get("estimate", "fingerprint"),
    shell:
        JOB


rule sample:
    input:
        plan.get("sample", "inputs"),
    output:
        "{study}/{solver}/posterior.nc",
        "{study}/{solver}/sample.json",
    log:
        "{study}/logs/sample-{solver}.log",
    benchmark:
        "{study}/logs/sample-{solver}.tsv"
    threads: plan.sampling_threads(workflow.cores or 1)
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=plan.get("sample", "arguments"),
        fingerprint=plan.get("sample", "fingerprint"),
    shell:
        JOB


rule compare:
    input:
        plan.get("compare", "inputs"),
    output:
        "{study}/bias.csv",
        "{study}/comparison.json",
    log:
        "{study}/logs/compare.log",
    benchmark:
        "{study}/logs/compare.tsv"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=plan.get("compare", "arguments"),
        fingerprint=plan.get("compare", "fingerprint"),
    shell:
        JOB


rule advise:
    input:
        plan.get("advise", "inputs"),
    output:
        "{study}/advice.csv",
        "{study}/advice.json",
    log:
        "{study}/logs/advise.log",
    benchmark:
        "{study}/logs/advise.tsv"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        job=plan.get("advise", "arguments"),
        fingerprint=plan.get("advise", "fingerprint"),
    shell:
        JOB


rule replicate:
    input:
        plan.get("replicate", "inputs"),
    output:
        "{study}/calibration/{batch}.json",
    log:
        "{study}/logs/replicate-{batch}.log",
    benchmark:
        "{study}/logs/replicate-{batch}.tsv"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=120,
    params:
        job=plan.get("replicate", "arguments"),
        fingerprint=plan.get("replicate", "fingerprint"),
    shell:
        JOB


rule cover:
    input:
        plan.get("cover", "inputs"),
    output:
        "{study}/coverage.csv",
        "{study}/coverage.json",
    log:
        "{study}/logs/cover.log",
    benchmark:
        "{study}/logs/cover.tsv"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=plan.get("cover", "arguments"),
        fingerprint=plan.get("cover", "fingerprint"),
    shell:
        JOB


rule report:
    input:
        plan.get("report", "inputs"),
    output:
        "{study}/report.html",
        "{study}/provenance.json",
    log:
        "{study}/logs/report.log",
    benchmark:
        "{study}/logs/report.tsv"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        job=plan.get("report", "arguments"),
        fingerprint=plan.get("report", "fingerprint"),
    shell:
        JOB


rule index:
    input:
        plan.targets["index"],
    output:
        "index.html",
        "bias.csv",
    log:
        ".odebias/index.log",
    benchmark:
        ".odebias/index.tsv"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job="index",
    shell:
        JOB
