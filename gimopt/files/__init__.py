"""Files: problems, solvers, channels, designs and result folders."""
