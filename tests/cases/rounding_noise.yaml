model:
  states: {S: N - 1, I: 1, R: 0}
  flows:
    infection: {from: S, to: I, rate: beta * S * I / N}
    recovery: {from: I, to: R, rate: gamma * I}
parameters:
  N: 763
  beta: {prior: "normal(2, 1)", lower: 0}
  gamma: {prior: "normal(0.4, 0.5)", lower: 0}
  dispersion: {prior: "exponential(5)"}
observations:
  in_bed: negative_binomial(I, 1 / dispersion)
data: {file: ../../data/influenza_1978.csv, origin: 1978-01-21}
derived:
  still_ill: final(I)
  leak: final(S + I + R) - N
  attack: final(R) / N
simulate: {times: {from: 0, to: 120, every: 1}}
solvers:
  dop853_tight: {method: dop853, rtol: 1.0e-12, atol: 1.0e-30}
estimate: {starts: 3, methods: bfgs}
sample: {ess: 4000}
