"""From a user's file or DataFrame to clean counts."""
