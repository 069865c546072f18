"""Keep a store a valid `xarray.DataTree`, in which a group shares its parents' dimensions.

Jobs name their dimensions freely, so a plant's `step` may not be the homes' `step`. Where two
differ, the lower group's is stored under a name like `smooth_step`, which `open_store` undoes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from firmsun_schemas.nodes import Metadata

if TYPE_CHECKING:
    import xarray as xr

_OWN = "firmsun_dimensions"


def realigned(
    nodes: Mapping[str, Metadata], read: Callable[[str], Any]
) -> Iterator[tuple[str, Metadata]]:
    """Each array's path and new metadata, where that must change. `read` gives its values."""
    groups: dict[str, dict[str, Metadata]] = defaultdict(dict)
    for path, node in nodes.items():
        if node["node_type"] == "array":
            groups[path.rpartition("/")[0]][path] = node
    # For each group, the length of each dimension and the path of any labels, by its stored name.
    seen: dict[str, dict[str, tuple[int, str | None]]] = {}
    for group, arrays in sorted(groups.items()):
        parents = [seen.get(str(path).strip("."), {}) for path in PurePosixPath(group).parents]
        names, seen[group] = {}, {}
        for dim, own in _dimensions(group, arrays).items():
            theirs = [parent[dim] for parent in parents if dim in parent]
            differs = dim != "home" and any(_differ(own, other, read) for other in theirs)
            names[dim] = f"{group.replace('/', '_')}_{dim}" if differs else dim
            seen[group][names[dim]] = own
        for path, node in arrays.items():
            if [names[dim] for dim in _own_names(node)] != list(node.get("dimension_names") or ()):
                labelled = [dim for dim in _own_names(node) if f"{group}/{dim}" in arrays]
                yield path, _renamed(node, names, labelled)


def with_own_dimensions(dataset: "xr.Dataset") -> "xr.Dataset":
    """A stored group as its tables describe it."""
    if not any(_OWN in variable.attrs for variable in dataset.variables.values()):
        return dataset
    variables = {name: variable.copy(deep=False) for name, variable in dataset.variables.items()}
    for variable in variables.values():
        variable.dims = tuple(variable.attrs.pop(_OWN, variable.dims))
        variable.encoding.pop("coordinates", None)
    return type(dataset)(variables, attrs=dataset.attrs)


def _own_names(node: Metadata) -> list[str]:
    return list(node["attributes"].get(_OWN) or node.get("dimension_names") or ())


def _dimensions(group: str, arrays: Mapping[str, Metadata]) -> dict[str, tuple[int, str | None]]:
    return {
        dim: (length, path if (path := f"{group}/{dim}".lstrip("/")) in arrays else None)
        for node in arrays.values()
        for dim, length in zip(_own_names(node), node["shape"], strict=True)
    }


def _differ(
    own: tuple[int, str | None], other: tuple[int, str | None], read: Callable[[str], Any]
) -> bool:
    if own[0] != other[0] or own[1] is None or other[1] is None:
        return own[0] != other[0]
    return bool(read(own[1]).tolist() != read(other[1]).tolist())


def _renamed(node: Metadata, names: Mapping[str, str], labelled: list[str]) -> Metadata:
    """Labels keep their array's name, and stay a coordinate."""
    own = _own_names(node)
    attributes = {k: v for k, v in node["attributes"].items() if k not in (_OWN, "coordinates")}
    if (stored := [names[dim] for dim in own]) != own:
        attributes[_OWN] = own
    if moved := [dim for dim in labelled if names[dim] != dim]:
        attributes["coordinates"] = " ".join(moved)
    return node | {"attributes": attributes, "dimension_names": stored}
