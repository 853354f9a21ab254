# SEIRD with vaccination from day 4.75 to 9.75. A `slope` above zero smooths the campaign's edges with tanh.
states: {S: 0.99, E: 0, I: 0.01, R: 0, V: 0, VR: 0, D: 0}
define:
  vaccination: nu * (window(t, 4.75, 9.75, slope) if slope > 0 else window(t, 4.75, 9.75))
flows:
  infection: {from: S, to: E, rate: beta * S * I}
  onset: {from: E, to: I, rate: kappa * E}
  recovery: {from: I, to: R, rate: gamma * I}
  death: {from: I, to: D, rate: mu * I}
  dose: {from: S, to: V, rate: vaccination * S}
  dose_recovered: {from: R, to: VR, rate: vaccination * R}
  waning_V: {from: V, to: S, rate: delta_V * V}
  waning_R: {from: R, to: S, rate: delta_R * R}
  waning_VR: {from: VR, to: S, rate: delta_VR * VR}
