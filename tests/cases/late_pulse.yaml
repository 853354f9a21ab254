model:
  states: {S: N - 1, I: 1, R: 0, V: 0}
  flows:
    infection: {from: S, to: I, rate: beta * S * I / N}
    recovery: {from: I, to: R, rate: gamma * I}
    campaign: {from: S, to: V, rate: "5 * S * exp(-((t - 250) / 0.1)^2)"}
parameters:
  N: 763
  beta: {prior: "normal(2, 1)", lower: 0}
  gamma: {prior: "normal(0.4, 0.5)", lower: 0}
  dispersion: {prior: "exponential(5)"}
observations:
  in_bed: negative_binomial(I, 1 / dispersion)
data: {file: ../../data/influenza_1978.csv, origin: 1978-01-21}
derived:
  susceptible_left: final(S)
simulate: {times: {from: 0, to: 300, every: 5}}
solvers:
  rk4: {method: rk4, step: 0.1}
estimate: {starts: 3, methods: bfgs}
sample: {ess: 4000}
