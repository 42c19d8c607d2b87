# The paper's scene: two users and one near target, under a 30% fractional bandwidth.
# Numbers are SI (angles in degrees), or carry a unit. `gimopt check FILE` validates this file.

band:
  carrier: 100 GHz      # f_c
  bandwidth: 30 GHz     # B
  subcarriers: 64       # M

arrays:                 # half-wavelength linear arrays of analog phase shifters
  transmit: 64          # N_t
  receive: 32           # N_r
  # phase_bits: 3       # 2^3 phase states; continuous if absent

users:                  # each may also have a name and a gain_db
  - {range: 20 m, angle: -45 deg}
  - {range: 25 m, angle: -20 deg}
  # - channel: {file: channels.npz, key: H, index: 0}    # measured or ray-traced

targets:
  - {range: 3 m, angle: 45 deg}

gim:
  group_size: 4         # G subcarriers in a group,
  active: 2             # A of them on,
  patterns: 4           # in one of Q patterns: a power of two, at most C(G, A)
  modulation: bpsk      # or qpsk, 8psk, 16qam, ...

noise:
  ebn0_db: 10           # what an ideal squint-free beam would deliver

objective:
  weight: 0.5           # lambda: 1 is communication only, 0 is sensing only
  # at_least: {eta_c: 0.06}     # a floor, which keeps the users alive at a low weight

# solver: paper         # a preset or a solver file; see `gimopt solvers`
