"""Methods that split the consensus constraint along the links: DQM, BFGS-ADMM, HIPPO and kin."""
