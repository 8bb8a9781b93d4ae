"""What denoising does to the quantities that people measure."""
