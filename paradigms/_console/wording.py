"""Turns the console's state into its texts, each named after its place in the window."""

from paradigms._console.state import State, Tone, Words
from paradigms._console.tally import mep_of

_NEAR_LIMIT = 2.0  # °C
_GENERAL_KEYS = {
    "start": "go on",
    "pause": "pause",
    "arm": "arm",
    "disarm": "disarm",
    "bad": "bad trial",
    "skip": "skip",
    "note": "note",
    "menu": "menu",
    "abort": "abort",
}


def wording(state: State) -> dict[str, Words]:
    tally = state.tally
    refused = tally.refused
    reasons = ", ".join(f"{count} {reason}" for reason, count in refused.most_common(3))
    keys = state.rig.keys
    return {
        "armed": _armed(state),
        "intensity": Words(_intensity(state), "plain" if state.armed.envelope else "warning"),
        "readiness": _readiness(state),
        "block": Words(_block(state)),
        "trial": Words(_trial(state)),
        "time": Words(_time_left(state), "quiet"),
        "prompt": _prompt(state),
        "answers": Words(_key_help(state.prompt.keys, keys), "good"),
        "keys": Words(_key_help(_GENERAL_KEYS, keys), "quiet"),
        "triggered": Words(str(tally.triggered)),
        "timed": Words(str(tally.timed)),
        "valid": Words(str(len(tally.valid))),
        "refused": Words(str(refused.total()), "warning" if refused else "plain"),
        "refused caption": Words(f"refused: {reasons}" if refused else "refused", "quiet"),
        **_ihi(state),
        **_coils(state),
        "mep": _mep(state),
        "erd": _erd(state),
        **{f"log {n}": words for n, words in enumerate(state.log)},
    }


def readable(name: str) -> str:
    return name.replace("_", " ")


def _key_help(actions: dict[str, str], keys: dict[str, str]) -> str:
    items = (
        f"[{keys.get(action, action).capitalize()}] {does}" for action, does in actions.items()
    )
    return "    ".join(item.replace(" ", "\N{NO-BREAK SPACE}") for item in items)


def _armed(state: State) -> Words:
    if state.armed.envelope or state.live_units:
        return Words("ARMED", "danger")
    if not state.setup.wiring.units:
        return Words("NO TMS", "quiet")
    return Words("DISARMED", "warning" if state.armed.fault else "good")


def _span(lowest: int, highest: int) -> str:
    return f"{lowest}%" if lowest == highest else f"{lowest}–{highest}%"


def _intensity(state: State) -> str:
    envelope = state.armed.envelope or state.offer
    if envelope is None:
        return ""
    if state.armed.envelope and state.next and not state.blind:
        return "\n".join(f"{intensity}% {unit}" for unit, intensity in state.next.items())
    return "\n".join(f"{_span(u.lowest, u.highest)} {name}" for name, u in envelope.units.items())


def _readiness(state: State) -> Words:
    envelope = state.armed.envelope
    if envelope is None:
        if state.live_units:
            return Words(f"Still charged: {', '.join(state.live_units)}", "danger")
        if state.offer:
            return Words("Waiting for the arm key", "quiet")
        return Words(state.armed.reason, "warning" if state.armed.fault else "quiet")
    if state.blind or not state.next:  # naming the awaited unit would reveal real or sham
        ready = {name for name, unit in state.units.items() if unit.status == "ready"}
        return Words("Ready" if envelope.units.keys() <= ready else "Charging", "quiet")
    waiting = state.waiting_for
    return Words(waiting or "Ready for the next pulse", "quiet")


def _block(state: State) -> str:
    if state.ended:
        return f"Session {state.ended.status}"
    block = state.block
    return block.name + (f" (attempt {block.attempt})" if block.attempt > 1 else "")


def _trial(state: State) -> str:
    trial, planned = state.trial, state.block.trials
    if trial is None or state.ended:
        return ""
    return f"Trial {trial.number}" + (f" of {planned}" if trial.number <= planned else "")


def _time_left(state: State) -> str:
    parts = []
    if state.trial and not state.blind and state.trial.condition != state.block.name:
        parts.append(state.trial.condition)
    parts.append(state.phase)
    if (left := state.seconds_left) is not None:
        parts.append(f"{round(left / 60)} min left" if left >= 60 else "under 1 min left")
    return " · ".join(filter(None, parts))


def _prompt(state: State) -> Words:
    if state.ended:
        return Words(state.ended.reason, "danger" if state.ended.status == "failed" else "plain")
    asked = state.prompt.text
    trouble = "" if state.trouble in asked else state.trouble
    return Words(
        "\n\n".join(filter(None, (trouble, asked))), "danger" if state.trouble else "plain"
    )


def _ihi(state: State) -> dict[str, Words]:
    ihi = state.tally.ihi()
    if ihi is None:
        return {"ihi": Words("–", "quiet"), "ihi caption": Words("IHI", "quiet")}
    source = "triggered" if ihi.triggered else "timed"
    caption = f"IHI, {source}: {ihi.paired} paired / {ihi.alone} alone"
    return {"ihi": Words(f"{ihi.percent:.0f}%"), "ihi caption": Words(caption, "quiet")}


def _coils(state: State) -> dict[str, Words]:
    """The coil that is closest to its limit."""
    coils = [
        (state.rig.stimulators[name].max_temperature - unit.temperature, unit.temperature, name)
        for name, unit in state.units.items()
        if unit.temperature is not None and name in state.rig.stimulators
    ]
    if not coils:
        return {"coil": Words("–", "quiet"), "coil caption": Words("coil", "quiet")}
    margin, degrees, name = min(coils)
    tone: Tone = "danger" if margin <= 0 else "warning" if margin <= _NEAR_LIMIT else "plain"
    caption = f"{name} coil, pause at {degrees + margin:g} °C"
    return {"coil": Words(f"{degrees:.1f} °C", tone), "coil caption": Words(caption, "quiet")}


def _mep(state: State) -> Words:
    last = state.last
    if last is None or last.stimulus is None:
        return Words("Last pulse", "quiet")
    parts = [readable(last.stimulus.test.muscle or "Last pulse")]
    if mep := mep_of(last):
        parts.append(f"{mep.amplitude_uv:.0f} µV")
        parts.append("" if mep.latency_ms is None else f"at {mep.latency_ms:.1f} ms")
    flaw = state.tally.flaw(last)
    parts.append(f"({flaw})" if flaw else "(paired)" if last.stimulus.conditioning else "")
    return Words("  ".join(filter(None, parts)), "warning" if flaw else "plain")


def _erd(state: State) -> Words:
    if state.eeg_fault:
        return Words(f"ERD: {state.eeg_fault}", "warning")
    return Words("ERD, % (up: power fell)", "quiet")
