"""From constraints that give way to their cause and its remedies."""
