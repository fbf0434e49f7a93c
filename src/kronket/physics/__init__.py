"""States, observables, dynamics and spectra."""
