"""The computations behind the paper's figures and numbers."""
