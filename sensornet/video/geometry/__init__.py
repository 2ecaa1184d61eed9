"""What a decoder works out between cameras: disparity, occlusion, brightness and shared motion."""
