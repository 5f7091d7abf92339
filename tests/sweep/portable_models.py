"""Models whose hashes once depended on the version of Python. Run it to fill a cube for each."""

import abc
import collections
import dataclasses
import enum
import functools
import pathlib
import re
import sys
import typing
from fractions import Fraction

import sweep


@dataclasses.dataclass(frozen=True, order=True, slots=True)
class Person:
    age: int = 3
    friends: tuple = dataclasses.field(default_factory=lambda: (1, 2))


class Health(enum.IntEnum):
    WELL, ILL = 0, 1


class Place(enum.Flag):
    HOME = enum.auto()
    WORK = enum.auto()


class Pair(typing.NamedTuple):
    low: float
    high: float = 2.0


class Base(abc.ABC):
    rate: float = 0.5

    @abc.abstractmethod
    def risk(self): ...


class Child(Base):
    @functools.cached_property
    def twice(self):
        return 2 * self.rate

    def risk(self):
        self.asked = True
        return super().rate * self.twice


Point = collections.namedtuple("Point", "x y", defaults=[1])
half, one, adder = lambda x: x / 2, lambda: 1, lambda k=1: lambda x: x + k
OTHERS = [re.compile("a+"), Fraction(1, 3), functools.partial(max, 2), pathlib.PurePath("a")]
PERSON, add_two = Person(4), adder(2)


def with_dataclass(a: float = 1.0):
    return a * Person().age + len(PERSON.friends)


def with_enum(a: float = 1.0):
    return a * Health.ILL + (Place.HOME | Place.WORK).value


def with_lambda(a: float = 1.0):
    return half(a) + one() + adder()(a) + add_two(a)


def with_f_string(a: float = 1.0):
    values, width = {"a": a}, 9
    return len(f"{values['a']}" + f"{a:{width}.{2}f} {a!r:>{width}} {a=}" + "é")


def with_classes(a: float = 1.0):
    return sum(
        [Pair(a).high, Point(a).y, Child().risk(), *(len(str(each)) for each in OTHERS[1:2])]
    )


if __name__ == "__main__":
    for function in (with_dataclass, with_enum, with_lambda, with_f_string, with_classes):
        study = sweep.Sweep(
            sweep.model(outputs={"y": "float64"})(function), {"a": range(1, int(sys.argv[1]))}
        )
        cube = study.run(f"{function.__name__}.zarr", workers=1, progress=False)
        assert cube.y.equals(study.compute().y)
        print(cube.model_source)
