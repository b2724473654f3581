"""Localite's XML files: trigger markers are the pulses, and an instrument marker is the target."""

from collections.abc import Sequence
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree

from bcicore.errors import UserError
from bcicore.readers.delimited import read_text
from bcicore.readers.navigation.errors import CoilErrors, angles
from bcicore.signal.streams import Array

_PULSES, _TARGETS = "TriggerMarkerList", "InstrumentMarkerList"
_NEAR_ORIGIN = 30  # mm; in a head's own coordinates, a coil cannot be this near the origin
_FARTHEST = 1e6  # mm


def read_localite(paths: Sequence[Path]) -> list[CoilErrors]:
    """Each file of pulses, against the file of targets whose name is most like its own."""
    roots = {path.name: _parse(path) for path in paths}
    targets = {name: root for name, root in roots.items() if root.tag == _TARGETS}
    if targets and len(targets) == len(roots):
        raise UserError(
            f"{next(iter(targets))} holds only a target. Save Localite's TriggerMarkers file "
            "beside it, with a name that starts in the same way."
        )
    return [_errors(name, root, targets) for name, root in roots.items() if root.tag == _PULSES]


def _parse(path: Path) -> Any:
    try:
        root = ElementTree.fromstring(read_text(path).lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise UserError(f"Cannot read {path.name}: {error}. Copy it from Localite again.") from None
    if root.tag not in (_PULSES, _TARGETS):
        raise UserError(
            f"{path.name} holds neither Localite's trigger markers nor its instrument markers. "
            "Give the files TriggerMarkers_… and InstrumentMarker… of the session."
        )
    return root


def _errors(name: str, root: Any, targets: dict[str, Any]) -> CoilErrors:
    markers = root.findall("TriggerMarker")
    if not markers:
        raise UserError(f"{name} holds no pulses. Give the file of the coil that was used.")
    coil = np.array([_matrix(name, one) for one in markers])
    seconds = np.array([_number(name, one, "recordingTime") for one in markers]) / 1000
    note = ""
    if targets:
        target = _target(name, root, targets)
    elif not (np.abs(coil[:, :, 3]) > _NEAR_ORIGIN).any():
        target = np.eye(4)[:3]
        note = (
            f"{name} has no target's file, and lies at the origin, which was taken as its target."
        )
    else:
        raise UserError(
            f"{name} holds the coil's positions, but not its target. Save Localite's "
            "InstrumentMarker file beside it, with a name that starts in the same way."
        )
    # A matrix's columns are the coil's axes, with the upright one first, and then its position.
    axes = [1, 2, 0]
    tilt, twist = angles(
        coil[:, :, axes].transpose(0, 2, 1), target[None, :, axes].transpose(0, 2, 1)
    )
    shift = np.linalg.norm(coil[:, :, 3] - target[:, 3], axis=1)
    return CoilErrors(name, np.column_stack([shift, tilt, twist]), seconds, note=note)


def _target(name: str, pulses: Any, targets: dict[str, Any]) -> Array:
    alike = {other: len(commonprefix([name, other])) for other in targets}  # noqa: RUF071
    best, *ties = (other for other in targets if alike[other] == max(alike.values()))
    if ties:
        raise UserError(
            f"Both {best} and {ties[0]} could hold the target of {name}. Let each coil's two "
            "files start alike, as in …_coil1_pulses.xml and …_coil1_target.xml."
        )
    spaces = {one.get("coordinateSpace") for one in (pulses, targets[best])} - {None}
    if len(spaces) > 1:
        raise UserError(f"{name} and {best} use different coordinates. Export both in the same.")
    markers = targets[best].findall("InstrumentMarker")
    if len(markers) > 1:
        markers = [one for one in markers if one.get("selected") == "true"]
    marker = markers[0].find("Marker") if len(markers) == 1 else None
    if marker is None or np.isnan(target := _matrix(best, marker)).any():
        raise UserError(f"{best} must hold one target, or have one selected. Save it again so.")
    return target


def _matrix(name: str, marker: Any) -> Array:
    """A marker's (3, 4) matrix. It is NaN if the camera did not see the coil."""
    element = marker.find("Matrix4D")
    if element is None or marker.get("set") == "false":
        return np.full((3, 4), np.nan)
    matrix = np.array([[_number(name, element, f"data{i}{j}") for j in range(4)] for i in range(3)])
    seen = (np.abs(matrix) < _FARTHEST).all() and matrix[:, :3].any()
    return matrix if seen else np.full((3, 4), np.nan)


def _number(name: str, element: Any, attribute: str) -> float:
    try:
        return float(element.get(attribute, "").replace(",", "."))
    except ValueError:
        raise UserError(
            f"In {name}, a {element.tag} has no number {attribute}. Copy it from Localite again."
        ) from None
