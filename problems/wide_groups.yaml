# Groups of 8 with 16-QAM. Each has 1.3e8 activation sets, so they are searched, not listed.
extends: default.yaml

gim:
  group_size: 8
  active: 4
  patterns: 64
  modulation: 16qam
noise:
  ebn0_db: 20
