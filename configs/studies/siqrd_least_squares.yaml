title: SIQRD by least squares (the KU Leuven model, with synthetic data)
model: ../models/siqrd.yaml
parameters:
  S0: 15000
  I0: 5
  beta: {lower: 0, upper: 5, start: 0.32, truth: 0.4}
  mu: {lower: 0, upper: 1, start: 0.03, truth: 0.05}
  gamma: {lower: 0, upper: 1, start: 0.151, truth: 0.1}
  alpha: {lower: 0, upper: 1, start: 0.004, truth: 0.001}
  delta: {lower: 0, upper: 1, start: 0.052, truth: 0.1}
  sigma: {prior: "half_cauchy(100)", truth: 20}
data:
  synthetic: {times: {from: 0, to: 200, every: 1}, solver: reference, seed: 1}
observations:
  S: normal(S, sigma)
  I: normal(I, sigma)
  Q: normal(Q, sigma)
  R: normal(R, sigma)
  D: normal(D, sigma)
solvers:
  euler: {method: euler, step: 0.125}
  backward_euler: {method: backward_euler, step: 0.125}
  heun: {method: heun, step: 0.125}
estimate:
  objective: least_squares
  scale: S0 + I0
  methods: [bfgs, cg_fr, cg_pr]
sample: {ess: 5000}   # 1,600 implicit steps make each solve slow
