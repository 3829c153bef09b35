"""Features of covariances and spectra."""
