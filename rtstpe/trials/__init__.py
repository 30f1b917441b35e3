"""From epochs to denoised trials and their running figures."""
