title: Two parameters of which the data see only the product
model:
  states: {S: 762, I: 1, R: 0}
  flows:
    infection: {from: S, to: I, rate: contacts * chance * S * I / 763}
    recovery: {from: I, to: R, rate: gamma * I}
parameters:
  contacts: {prior: "lognormal(log(10), 1)"}
  chance: {prior: "uniform(0, 1)"}
  gamma: {prior: "lognormal(log(0.5), 1)"}
derived:
  beta: contacts * chance
data:
  file: ../../data/influenza_1978.csv
  origin: 1978-01-21
observations:
  in_bed: poisson(I)
