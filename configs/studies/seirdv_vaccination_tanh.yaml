title: SEIRDV with a vaccination campaign smoothed by tanh (comomodels)
model: ../models/seirdv.yaml
parameters:
  population: 100000
  slope: 2
  kappa: 0.9
  mu: 0.1
  delta_V: 0.15
  delta_R: 0.05
  delta_VR: 0.02
  beta: {prior: "lognormal(0, 0.5)", truth: 1}
  gamma: {prior: "lognormal(log(0.4), 0.5)", truth: 0.5}
  nu: {prior: "lognormal(log(1.5), 0.5)", truth: 2}
data:
  synthetic: {times: {from: 1, to: 20, every: 1}, solver: reference, seed: 1}
observations:
  infectious: poisson(population * I)
solvers:
  euler_half: {method: euler, step: 0.5}
  rk45_default: {method: rk45, events: naive}
simulate:
  times: {from: 0, to: 20, every: 0.5}
