"""H.264 through x264, motion estimation, side information and the Wyner-Ziv frame coder."""
