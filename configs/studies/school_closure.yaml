title: Influenza in three age groups, and the admissions that closing schools averted (synthetic)
indices:
  age: [child, adult, old]
model:
  states:
    S[age]: N * (1 - seeded)
    E[age]: N * seeded
    I[age]: 0
    R[age]: 0
  define:
    closed: window(t, 2025-02-03, 2025-04-14)
    mixing[i in age, j in age]: contacts[i, j] * (1 - cut * closed if i == 'child' and j == 'child' else 1)
    force[age]: beta * sum(mixing[age, j] * I[j] / N[j] for j in age)
    next_generation[i in age, j in age]: beta * infectious * contacts[i, j] * N[i] / N[j]
    admitted: sum(severity * (I + R))
  flows:
    infection[age]: {from: S, to: E, rate: force * S}
    onset[age]: {from: E, to: I, rate: E / latent}
    recovery[age]: {from: I, to: R, rate: I / infectious}
parameters:
  N[age]: [1000000, 3000000, 1000000]
  # Made up for this example. Use a survey of your own population.
  contacts[age, age]: {file: ../../data/made_up_contacts.csv}
  latent: 1.5
  infectious: 2.5
  beta: {prior: "lognormal(log(0.06), 0.3)", truth: 0.06}
  seeded: {prior: "lognormal(log(1e-4), 1)", truth: 1.0e-4}
  cut: {prior: "beta(2, 2)", truth: 0.6}
  severity[age]: {prior: "lognormal(log(0.01), 1)", truth: [0.005, 0.004, 0.03]}
scenarios:
  schools_open: {cut: 0}
curves:
  daily_admissions: sum(severity * E) / latent
derived:
  R0: spectral_radius(next_generation)
  admissions_averted: final(admitted, schools_open) - final(admitted)
data:
  origin: 2025-01-06
  synthetic: {times: {from: 2025-01-13, to: 2025-04-14, every: 7}, solver: reference, seed: 1}
observations:
  admissions[age]: poisson(severity * new(onset))
solvers:
  euler_day: {method: euler, step: 1}
  rk4_day: {method: rk4, step: 1}
simulate:
  # Long enough for the epidemic to end in both scenarios, so that a delay does not count as admissions averted.
  times: {from: 2025-01-06, to: 2025-07-07, every: 1}
estimate: {starts: 4, methods: bfgs}
sample: {ess: 5000}
