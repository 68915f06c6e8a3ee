"""Users' files. Private, except for the names that `extremes_lab` exports."""
