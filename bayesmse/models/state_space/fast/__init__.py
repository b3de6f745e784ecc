"""The state-space model's accelerator."""
