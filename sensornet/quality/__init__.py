"""Picture quality: `psnr`, `ssim`, `rred` (RRED and ST-RRED) and `bdrate`, one module each."""
