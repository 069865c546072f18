"""A real site: a home with several roofs, a car or a load to come, or a group of homes."""

from firmsun.model import Car, Roof
from firmsun.sites.groups import group_trace
from firmsun.sites.parts import with_added_load, with_car, with_roofs

__all__ = ["Car", "Roof", "group_trace", "with_added_load", "with_car", "with_roofs"]
