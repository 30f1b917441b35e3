"""Single-trial denoisers: wavelet, Wiener and iICA."""
