title: Four age groups, with transmission as a weekly random walk (made-up data)
indices:
  age: [child, young, middle, old]
  week: {from: 0, to: 19}
model:
  states:
    S[age]: share * (N - seed)
    E[age]: share * seed / 2
    I[age]: share * seed / 2
  define:
    begins[week]: 7 * week
    beta: exp(steps(t, begins, level))
    force[age]: beta * susceptibility * sum(contacts[age, j] * I[j] / share[j] for j in age) / N
  flows:
    infection[age]: {from: S, to: E, rate: force * S}
    onset[age]: {from: E, to: I, rate: E / 3}
    recovery[age]: {from: I, rate: I / 4}
parameters:
  N: 2000000
  share[age]: [0.2, 0.3, 0.3, 0.2]
  contacts[age, age]: [[6, 2.4, 1.8, 0.5], [1.6, 6, 3, 0.8], [1.2, 3, 4.5, 1.2], [0.5, 1.2, 1.8, 2.5]]
  volatility: {prior: half_normal(0.3), truth: 0.15}
  level[week]:
    prior: normal(level[week - 1], volatility)
    truth: [-3, -2.95, -3.05, -3.2, -3.5, -3.75, -3.8, -3.7, -3.75, -3.6,
            -3.45, -3.3, -3.35, -3.2, -3.25, -3.4, -3.55, -3.5, -3.65, -3.6]
  level[0]: {prior: "normal(-3, 0.5)", truth: -3}
  seed: {prior: "lognormal(log(300), 1)", truth: 400}
  susceptibility[age]: {prior: "lognormal(0, 0.3)", truth: [0.6, 1, 1.1, 1.3]}
  susceptibility['young']: 1
  reporting[age]: {prior: "beta(4, 6)", truth: [0.15, 0.3, 0.4, 0.6]}
  reporting['old']: 0.6
  dispersion: {prior: exponential(10), truth: 0.05}
data:
  synthetic: {times: {from: 1, to: 140, every: 1}, solver: reference, seed: 1}
observations:
  cases[age]: negative_binomial(reporting * new(onset), 1 / dispersion)
solvers:
  rk4_day: {method: rk4, step: 1}
estimate: {starts: 4, methods: bfgs}
sample: {ess: 2000}
