"""How a change, a shock or an option names lines: by axes, and by `at` and `measure`."""

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import AT, MEASURE, Labels
from gpu_ctp._core.lines import Lines


class LineNames:
    """`labels` has the model's axes, and after them `at` and `measure` where some line has one.
    `members` has, for each limit and each of those axes that names it, the member of every line."""

    def __init__(self, labels: Labels, lines: Lines):
        self.lines, self.route_axes = lines, len(labels.axes)
        namings = [labels.naming(limit) for limit in lines.limits]
        known = dict(zip(labels.axes, labels.members, strict=True))
        for title in (title for title in (AT, MEASURE) if title not in known):
            if found := [
                name for naming in namings if title in naming for name in naming[title][0]
            ]:
                known[title] = tuple(dict.fromkeys(found))
        self.labels = Labels(tuple(known), tuple(known.values()))
        self.members: list[dict[int, Array]] = []
        for naming in namings:
            self.members.append({})
            for title, (names, numbers) in naming.items():
                shift = known[title].index(names[0])  # a limit lists only its own measure
                self.members[-1][self.labels.axes.index(title)] = numbers + shift

    def limits_on(self, axes: set[int]) -> list[int]:
        """Those that exactly these axes name. A measure may be left out if only one fits."""
        found = [index for index, named in enumerate(self.members) if named.keys() == axes]
        if found or MEASURE not in self.labels.axes[self.route_axes :]:
            return found
        measure = len(self.labels.axes) - 1
        found = [
            index
            for index, named in enumerate(self.members)
            if named.keys() == axes | {measure} and not self.lines.limits[index].is_count
        ]
        if len(measures := np.unique([self.members[index][measure][0] for index in found])) > 1:
            names = " and ".join(repr(self.labels.members[measure][i]) for i in measures)
            raise InputError(f"such lines count both {names}: name the measure")
        return found

    def titles(self) -> list[list[str]]:
        """The axes of each kind of line."""
        kinds = dict.fromkeys(tuple(named) for named in self.members)
        return [[self.labels.axes[axis] for axis in kind] for kind in kinds]
