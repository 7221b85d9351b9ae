"""Writes an .osm.pbf from a few streets, whose points are km east and north of one spot."""

import math
import zlib
from itertools import pairwise

LAT, LON, KM_IN_A_DEGREE = 45, 9, 111.195
STREET = {"highway": "secondary", "maxspeed": "60"}


def position(east, north):
    return LAT + north / KM_IN_A_DEGREE, LON + east / KM_IN_A_DEGREE / math.cos(math.radians(LAT))


class SmallMap:
    """Ways that have a point in common meet there."""

    def __init__(self):
        self.nodes, self.ways, self.turns = {}, [], []

    def way(self, *points, tags=STREET):
        self.ways.append(([self.nodes.setdefault(point, len(self.nodes) + 1) for point in points], tags))
        return len(self.ways)

    def turn(self, leaves, at, enters, tags):
        self.turns.append(([leaves, self.nodes[at], enters], {"type": "restriction"} | tags))

    def pbf(self):
        words = [""]

        def indices(texts):
            words.extend(text for text in dict.fromkeys(texts) if text not in words)
            return packed(map(words.index, texts))

        def tagged(number, tags):
            return field(1, number) + field(2, indices(list(tags))) + field(3, indices(list(tags.values())))

        nodes = [
            field(1, field(1, signed(number)) + field(8, signed(round(lat * 1e7))) + field(9, signed(round(lon * 1e7))))
            for point, number in self.nodes.items()
            for lat, lon in [position(*point)]
        ]
        ways = [field(3, tagged(n, tags) + field(8, steps(refs))) for n, (refs, tags) in enumerate(self.ways, 1)]
        roles = field(8, indices(["from", "via", "to"]))
        turns = [
            field(4, tagged(n, tags) + roles + field(9, steps(members)) + field(10, packed([1, 0, 1])))
            for n, (members, tags) in enumerate(self.turns, 1)
        ]
        table = field(1, b"".join(field(1, word.encode()) for word in words))
        data = [block(b"OSMData", table + field(2, b"".join(group))) for group in (nodes, ways, turns) if group]
        return b"".join([block(b"OSMHeader", field(4, b"OsmSchema-V0.6")), *data])


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def signed(value):
    return 2 * value if value >= 0 else -2 * value - 1


def packed(values):
    return b"".join(map(varint, values))


def steps(values):
    return packed(signed(second - first) for first, second in pairwise([0, *values]))


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def block(kind, content):
    blob = field(2, len(content)) + field(3, zlib.compress(content))
    header = field(1, kind) + field(3, len(blob))
    return len(header).to_bytes(4) + header + blob
