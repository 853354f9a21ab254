title: Ebola in Sierra Leone, 2014 (Althaus)
model: ../models/ebola.yaml
parameters:
  incubation: 5.3
  infectious: 5.61
  beta: {lower: 0.05, upper: 2, start: 0.2}
  f: {lower: 0, upper: 1, start: 0.5}
  k: {lower: 0, upper: 0.1, start: 0.001}
  lead: {lower: 1, upper: 200, start: 60}
derived:
  R0: beta * infectious
data:
  # Counts: WHO reports, compiled by Althaus, PLoS Currents Outbreaks 2014.
  file: ../../data/ebola_2014.csv
  where: {country: Sierra Leone}
observations:
  total_cases: poisson(1 + total(onset))
  total_deaths: poisson(D)
solvers:
  euler_day: {method: euler, step: 1}
  rk45_default: {method: rk45}
estimate: {objective: likelihood}
