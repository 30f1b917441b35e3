"""Wavelet denoising."""
