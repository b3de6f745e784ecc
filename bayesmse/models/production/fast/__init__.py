"""The production models' accelerator."""
