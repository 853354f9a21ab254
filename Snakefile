# The odebias workflow. In a checkout: snakemake --cores all [--config studies=all]

from pathlib import Path

from odebias._workflow.handover import plan_for
from odebias._workflow.snakefile_plan import COMMAND

JOB = "{params.command:q} --cores {threads} >{log:q} 2>&1"


configfile: Path(workflow.basedir) / "configs" / "config.yaml"


plan = plan_for(workflow, config)


workdir: plan.folder


localrules:
    refuse,
    index,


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
        plan.inputs("ingest"),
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
        command=plan.command("ingest"),
    shell:
        JOB


rule refuse:
    input:
        plan.inputs("refuse"),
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
        command=plan.command("refuse"),
    shell:
        JOB


rule simulate:
    input:
        plan.inputs("simulate"),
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
        command=plan.command("simulate"),
    shell:
        JOB


rule estimate:
    input:
        plan.inputs("estimate"),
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
        command=plan.command("estimate"),
    shell:
        JOB


rule sample:
    input:
        plan.inputs("sample"),
    output:
        "{study}/{solver}/posterior.nc",
        "{study}/{solver}/sample.json",
    log:
        "{study}/logs/sample-{solver}.log",
    benchmark:
        "{study}/logs/sample-{solver}.tsv"
    threads: plan.threads("sample")
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        command=plan.command("sample"),
    shell:
        JOB


rule curves:
    input:
        plan.inputs("curves"),
    output:
        "{study}/{solver}/curves.csv",
    log:
        "{study}/logs/curves-{solver}.log",
    benchmark:
        "{study}/logs/curves-{solver}.tsv"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        command=plan.command("curves"),
    shell:
        JOB


rule compare:
    input:
        plan.inputs("compare"),
    output:
        "{study}/bias.csv",
        "{study}/comparison.json",
    log:
        "{study}/logs/compare.log",
    benchmark:
        "{study}/logs/compare.tsv"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        command=plan.command("compare"),
    shell:
        JOB


rule advise:
    input:
        plan.inputs("advise"),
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
        command=plan.command("advise"),
    shell:
        JOB


rule replicate:
    input:
        plan.inputs("replicate"),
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
        command=plan.command("replicate"),
    shell:
        JOB


rule cover:
    input:
        plan.inputs("cover"),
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
        command=plan.command("cover"),
    shell:
        JOB


rule report:
    input:
        plan.inputs("report"),
    output:
        "{study}/report.html",
        "{study}/provenance.json",
    log:
        "{study}/logs/report.log",
    benchmark:
        "{study}/logs/report.tsv"
    threads: plan.threads("report")
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        command=plan.command("report"),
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
        command=[*COMMAND, "index"],
    shell:
        JOB
