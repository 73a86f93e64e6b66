"""The equations of state in the Helmholtz energy, and the machinery that they share."""
