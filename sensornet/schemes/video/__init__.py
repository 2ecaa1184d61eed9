"""What all video schemes share: their common keys, the x264 roles and the assessment."""
