# SEIR with transmission that decays from the first case, `lead` days before the first report (Althaus 2014).
start: -lead
states: {S: 999999, E: 0, I: 1, R: 0, D: 0}
define:
  transmission: beta * exp(-k * (t + lead))
flows:
  infection: {from: S, to: E, rate: transmission * S * I / (S + E + I + R)}
  onset: {from: E, to: I, rate: E / incubation}
  recovery: {from: I, to: R, rate: (1 - f) * I / infectious}
  death: {from: I, to: D, rate: f * I / infectious}
