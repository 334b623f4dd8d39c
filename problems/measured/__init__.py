"""Problems from measured data: a signal, a spectrum, a decay curve or an image."""
