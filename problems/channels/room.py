"""Writes room.csv: each link's line of sight and six first reflections in an empty room, by mirror images."""

from pathlib import Path

import numpy as np

SPEED_OF_LIGHT, CARRIER = 299_792_458.0, 100e9
ROOM, STATION = np.array([8.0, 6.0, 3.0]), np.array([4.0, 0.2, 2.5])  # metres; the station faces +y
LINKS = np.array([[7.0, 3.5, 1.0], [2.5, 5.0, 1.2], [1.5, 2.5, 1.5]])
REFLECTION = -0.3

rows = []
for link, point in enumerate(LINKS):
    images = [np.where(np.arange(3) == axis, 2 * wall - point, point) for axis in range(3) for wall in (0, ROOM[axis])]
    for image, factor in [(point, 1), *((image, REFLECTION) for image in images)]:
        x, y, z = image - STATION
        delay = np.linalg.norm([x, y, z]) / SPEED_OF_LIGHT
        gain = factor * np.exp(-2j * np.pi * CARRIER * delay) / (4 * np.pi * CARRIER * delay)
        angles = np.degrees([np.angle(gain), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        rows.append([link, delay * 1e9, 20 * np.log10(abs(gain)), *angles])

header = "link,delay_ns,power_db,phase_deg,azimuth_deg,elevation_deg"
np.savetxt(Path(__file__).with_suffix(".csv"), rows, "%d,%.4f,%.2f,%.2f,%.3f,%.3f", header=header, comments="")
