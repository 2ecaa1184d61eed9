"""Reading and writing video."""

from sensornet.sources.video.clip import Clip
from sensornet.sources.video.files import Video
from sensornet.sources.video.reader import open_clip, parse_size

SOURCE = Video

__all__ = ["SOURCE", "Clip", "Video", "open_clip", "parse_size"]
