title: Influenza in an English boarding school, 1978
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
derived:
  R0: beta / gamma
data:
  # Counts: "Influenza in a boarding school", BMJ 1978;1:578, as read from its figure by De Vries et al. (2006).
  file: ../../data/influenza_1978.csv
  origin: 1978-01-21
observations:
  in_bed: negative_binomial(I, 1 / dispersion)
solvers:
  euler_day: {method: euler, step: 1}
  euler_tenth: {method: euler, step: 0.1}
  heun_day: {method: heun, step: 1}
  rk45: {method: rk45, rtol: 1.0e-6, atol: 1.0e-6}
