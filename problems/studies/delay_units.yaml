# GIM against OFDM as both arrays gain delay units: the least BER at one Eb/N0 and one floor on sensing.
# Both shapes carry one bit on each subcarrier.
# gimopt sweep problems/studies/delay_units.yaml --out results/delay_units
problem: ../delays.yaml
set:
  noise.ebn0_db: 12
  objective: {weight: null, minimize: ber, at_least: {eta_s: 0.02}}
vary:
  arrays.transmit.delays.units + arrays.receive.delays.units: [0, 2, 4, 8, 16]
  gim:
    GIM: {group_size: 4, active: 2, patterns: 4}
    OFDM: {group_size: 1, active: 1, patterns: 1}
solvers: [quick]
seeds: 3
metric: ber
