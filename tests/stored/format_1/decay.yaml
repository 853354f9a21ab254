# The files beside this one were written in format 1. Never write them again: later versions must open them as they are.
model:
  states: {x: 100}
  flows:
    loss: {from: x, rate: rate * x}
parameters:
  rate: {prior: "lognormal(-1, 1)"}
derived:
  half_life: log(2) / rate
data: {file: decay.csv}
observations:
  left: poisson(x)
solvers:
  euler: {method: euler, step: 1}
estimate: {methods: bfgs, starts: 1}
sample: {ess: 200}
