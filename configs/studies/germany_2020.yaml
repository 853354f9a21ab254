title: COVID-19 change points in Germany, spring 2020 (Dehning et al.)
model:
  states: {S: N - I0, I: I0, R: 0}
  define:
    spreading: >
      lambda0 + (lambda1 - lambda0) * ramp(t, t1, ramp1)
      + (lambda2 - lambda1) * ramp(t, t2, ramp2)
      + (lambda3 - lambda2) * ramp(t, t3, ramp3)
    reported: new(infection, delay)
    weekday_effect: 1 - (1 - weekend) * (1 - abs(sin(pi * (t - 17) / 7 + phase / 2)))
  flows:
    infection: {from: S, to: I, rate: spreading * S * I / N}
    recovery: {from: I, to: R, rate: mu * I}
parameters:
  N: 83000000
  lambda0: {prior: "lognormal(log(0.4), 0.5)"}
  lambda1: {prior: "lognormal(log(0.2), 0.5)"}
  lambda2: {prior: "lognormal(log(1 / 8), 0.5)"}
  lambda3: {prior: "lognormal(log(1 / 16), 0.5)"}
  mu: {prior: "lognormal(log(1 / 8), 0.2)"}
  delay: {prior: "lognormal(log(8), 0.2)"}
  t1: {prior: "normal(23, 3)"}
  t2: {prior: "normal(30, 1)"}
  t3: {prior: "normal(37, 1)"}
  ramp1: {prior: "lognormal(log(3), 0.3)"}
  ramp2: {prior: "lognormal(log(3), 0.3)"}
  ramp3: {prior: "lognormal(log(3), 0.3)"}
  I0: {prior: "half_cauchy(100)"}
  sigma: {prior: "half_cauchy(10)"}
  weekend: {prior: "beta(4.386, 1.88)"}
  phase: {prior: "uniform(-pi, pi)"}
derived:
  R0: lambda0 / mu
  R_end: lambda3 / mu
data:
  # Counts: Johns Hopkins University CSSE COVID-19 Data Repository, CC BY 4.0.
  file: ../../data/covid_germany_2020.csv
  origin: 2020-02-14
  columns:
    cases: {from: total_cases, difference: true}
observations:
  cases: student_t(4, reported * weekday_effect, sigma * sqrt(abs(reported + 1)))
solvers:
  euler_day: {method: euler, step: 1, events: naive}
  euler_tenth: {method: euler, step: 0.1, events: naive}
  rk45: {method: rk45, rtol: 1.0e-6, atol: 1.0e-6}
sample: {ess: 4000}
