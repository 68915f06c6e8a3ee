"""What every part shares. Private, except for the names that `extremes_lab` exports."""
