"""The catch-at-age model's accelerator."""
