title: Transmission that changes over two waves, and R(t) (synthetic)
indices:
  knot: {from: 0, to: 5}
model:
  states: {S: N - 2 * seed, E: seed, I: seed, R: 0}
  define:
    knot_day[knot]: 21 * knot
    beta: lines(t, knot_day, reproduction) / infectious
  flows:
    infection: {from: S, to: E, rate: beta * S * I / N}
    onset: {from: E, to: I, rate: E / latent}
    recovery: {from: I, to: R, rate: I / infectious}
parameters:
  N: 1000000
  latent: 2
  infectious: 3
  reporting: 0.4
  seed: {prior: "lognormal(log(50), 1)", truth: 50}
  # The reproduction number if all were susceptible, as a random walk.
  reproduction[knot]:
    prior: lognormal(log(reproduction[knot - 1]), 0.5)
    truth: [2.4, 2, 0.7, 0.9, 1.6, 1.2]
  reproduction[0]: {prior: "lognormal(log(2), 0.5)", truth: 2.4}
curves:
  Rt: beta * infectious * S / N
derived:
  Rt_day_21: at(Rt, 21)
  Rt_now: final(Rt)
data:
  synthetic: {times: {from: 1, to: 105, every: 1}, solver: reference, seed: 1}
observations:
  cases: negative_binomial(reporting * new(onset), 100)
solvers:
  euler_day: {method: euler, step: 1}
  rk4_day: {method: rk4, step: 1}
simulate:
  times: {from: 0, to: 105, every: 1}
estimate: {starts: 4, methods: bfgs}
sample: {ess: 5000}
