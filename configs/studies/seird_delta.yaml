title: SEIRD with Delta-variant parameters, in population fractions (comomodels)
model:
  states: {S: 0.999, E: 0, I: 0.001, R: 0, D: 0}
  flows:
    infection: {from: S, to: E, rate: R0 * removal * S * I}
    onset: {from: E, to: I, rate: kappa * E}
    recovery: {from: I, to: R, rate: (1 - fatality) * removal * I}
    death: {from: I, to: D, rate: fatality * removal * I}
parameters:
  population: 1000000
  removal: 0.14285714285714285   # 1 / 7
  R0: {prior: "lognormal(log(4), 0.5)", truth: 5}
  kappa: {prior: "lognormal(log(0.25), 0.3)", truth: 0.2702702702702703}
  fatality: {prior: "beta(2, 200)", truth: 0.0066}
data:
  synthetic: {times: {from: 1, to: 75, every: 1}, solver: reference, seed: 1}
observations:
  cases: negative_binomial(population * new(infection), 100)
  deaths: poisson(population * new(death))
solvers:
  euler_day: {method: euler, step: 1}
  euler_half: {method: euler, step: 0.5}
  euler_fine: {method: euler, step: 0.001}
  lsoda: {method: lsoda, rtol: 1.0e-6, atol: 1.0e-6}
simulate:
  times: {from: 0, to: 75, every: 1}
sample:
  solvers: [euler_day, euler_half, lsoda]
  ess: 5000
