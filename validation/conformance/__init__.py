"""The problems with known answers that every backend must solve."""
