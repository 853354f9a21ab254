# SIR with quarantine, deaths and waning immunity (KU Leuven, Scientific Software, 2020).
states: {S: S0, I: I0, Q: 0, R: 0, D: 0}
flows:
  infection: {from: S, to: I, rate: beta * S * I / (S + I + R)}
  quarantine: {from: I, to: Q, rate: delta * I}
  recovery: {from: I, to: R, rate: gamma * I}
  release: {from: Q, to: R, rate: gamma * Q}
  death: {from: I, to: D, rate: alpha * I}
  death_in_quarantine: {from: Q, to: D, rate: alpha * Q}
  waning: {from: R, to: S, rate: mu * R}
