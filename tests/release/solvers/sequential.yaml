# The paper's ablation: one beamforming pass, then one GIM pass.
extends: paper

stopping: {rule: rounds, count: 1}
