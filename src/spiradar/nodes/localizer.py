"""radar/frames in; chest/location, and its pictures for RViz and Foxglove, out."""

import math
from array import array
from typing import Any

import numpy as np
from sensor_msgs.msg import Image, PointCloud2, PointField

from spiradar.chest.localizer import Localizer
from spiradar.chest.location import Location
from spiradar.chest.ranging import RangeBlock
from spiradar.nodes import topics
from spiradar.nodes.base import ENCODER, run
from spiradar.nodes.frame_stage import FrameStage
from spiradar.radar.profile import RadarProfile

MAP_RANGE_DB = 30.0


class LocalizerNode(FrameStage):
    def __init__(self) -> None:
        super().__init__("localizer")
        self._locations = topics.LOCATION.publisher(self)
        self._maps = topics.MAP.publisher(self)
        self._points = topics.POINTS.publisher(self)

    def begin(self, profile: RadarProfile) -> None:
        self._localizer = Localizer(profile)

    def feed(self, block: RangeBlock) -> None:
        self._publish(self._localizer.feed(block))

    def finish(self) -> None:
        self._publish(self._localizer.finish())

    def _publish(self, locations: list[Location]) -> None:
        assert self.profile
        for location in locations:
            self.send(self._locations, ENCODER.location(location, self.stream_id))
            self.send(self._maps, map_image(location))
            self.send(self._points, chest_points(location))
            self.progress.state.last_output_s = location.end_frame * self.profile.frame_period_s


def map_image(location: Location) -> Any:
    """The map in decibels, as seen from above: far at the top, positive angles on the left."""
    decibels = 10 * np.log10(np.maximum(location.power, 1e-12))
    gray = np.rint(255 * np.clip(1 + decibels / MAP_RANGE_DB, 0, 1)).astype(np.uint8)
    height, width = gray.shape
    pixels = array("B", gray[::-1, ::-1].tobytes())
    return Image(height=height, width=width, encoding="mono8", step=width, data=pixels)


def chest_points(location: Location) -> Any:
    """One point, or none when nobody is there. Its intensity is the echo over the noise in dB."""
    points = []
    if chest := location.chest:
        angle = math.radians(chest.angle_deg)
        x_m, y_m = chest.range_m * math.cos(angle), chest.range_m * math.sin(angle)
        points.append((x_m, y_m, 0.0, location.echo_snr_db or 0.0))
    fields = [
        PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
        for place, name in enumerate(("x", "y", "z", "intensity"))
    ]
    return PointCloud2(
        height=1,
        width=len(points),
        fields=fields,
        point_step=16,
        row_step=16 * len(points),
        data=array("B", np.array(points, "<f4").tobytes()),
        is_dense=True,
    )


def main() -> None:
    run(LocalizerNode)


if __name__ == "__main__":
    main()
