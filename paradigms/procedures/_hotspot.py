"""The hotspot search: the experimenter moves the coil and gives each pulse by key."""

from statistics import median

from bcicore.tms.thresholds import Limits
from paradigms._loop.asides import RankedSites
from paradigms.displays import Message
from paradigms.procedures._series import Response, Series, Target, block_name, size
from paradigms.runtime import Session, Stimulus

_MOST_PULSES, _STEP, _SHOWN = 150, 5, 5
_AUTO_SITES, _AUTO_PULSES, _CLEAR_UV = 3, 2, 200
_KEYS = {
    "pulse": "pulse",
    "up": "stronger",
    "down": "weaker",
    "next": "new site",
    "undo": "undo",
    "pause": "pause",
    "yes": "done",
}


def find_hotspot(session: Session, target: Target, limits: Limits) -> int | None:
    """Let the experimenter try coil sites, with each pulse given by key, and rank them by MEP.

    Parameters
    ----------
    session : Session
        The running session.
    target : Target
        The coil and the muscle.
    limits : Limits
        The first, lowest and highest intensity, and the largest rise, in % of maximum output.

    Returns
    -------
    int or None
        The lowest intensity that gave an MEP at the best site. None if no site gave one, or the
        search was skipped.
    """

    def single(intensity: int) -> Stimulus:
        return Stimulus(target.pulse(intensity, "hotspot search"))

    span = [single(level) for level in (limits.start, limits.lowest, limits.highest)]
    intensity, site, news = limits.start, 1, f"Hold the {target.unit} coil at the first site."
    name = block_name("hotspot", target.hemisphere, target.muscle)
    with session.procedure(name, span, _MOST_PULSES, limits.largest_rise) as procedure:
        series = Series(session, procedure, target, _MOST_PULSES)
        while series.has_room():
            text = "\n\n".join(
                [f"Hotspot of {target}\nSite {site}, {intensity}%", news, _table(series.scored)]
            )
            session.show(_view(target, series.scored, site))
            session.prepare(single(intensity), Message(target.relax))
            key = session.choose(
                text, _KEYS, auto=_automatic_key(series.scored, site, intensity, limits)
            )
            series.drop_marked()
            if key == "yes":
                break
            if key == "pulse":
                fault = series.fire(single(intensity), manual=True, site=site)
                if fault and not series.report_unscored(fault):
                    break
                news = f"Last pulse: {'not scored' if fault else size(series.scored[-1].mep)}"
            elif key == "up":
                wanted = min(intensity + _STEP, limits.highest)
                intensity = series.capped(wanted, limits.start, limits.largest_rise)
                news = "Give a pulse before going higher." if intensity < wanted else news
            elif key == "down":
                intensity = max(intensity - _STEP, limits.lowest)
            elif key == "next":
                site, news = site + 1, "Move the coil to the new site."
            elif key == "undo":
                news = series.undo()
    return None if procedure.skipped else _choose_best_site(session, target, series.scored)


def _view(target: Target, scored: list[Response], site: int) -> RankedSites:
    intensity = scored[-1].stimulus.test.intensity if scored else 0
    ranking = tuple(_ranking(scored)[:_SHOWN])
    return RankedSites(f"Hotspot of {target}", site, intensity, ranking, _table(scored))


def _site(response: Response) -> int:
    return int(response.record.info["site"] or 0)


def _ranking(scored: list[Response]) -> list[tuple[float, int, int]]:
    """Median µV, site and pulses, best first. Only the last pulse's intensity can be compared."""
    sizes: dict[int, list[float]] = {}
    for each in scored:
        if each.stimulus == scored[-1].stimulus:
            sizes.setdefault(_site(each), []).append(each.mep.amplitude_uv)
    ranked = [(median(own), site, len(own)) for site, own in sizes.items()]
    return sorted(ranked, key=lambda row: -row[0])


def _table(scored: list[Response]) -> str:
    if not scored:
        return ""
    rows = [f"site {site}: {uv:.0f} µV (n = {count})" for uv, site, count in _ranking(scored)]
    return "\n".join([f"Best at {scored[-1].stimulus.test.intensity}%:", *rows[:_SHOWN]])


def _choose_best_site(session: Session, target: Target, scored: list[Response]) -> int | None:
    hits = [each for each in scored if each.mep.is_hit()]
    if not hits:
        text = f"No site gave an MEP of {target}. Fix the coil at the likeliest one."
        session.choose(text, {"start": "go on"})
        return None
    scored = scored[: 1 + max(at for at, each in enumerate(scored) if each.mep.is_hit())]
    best = _ranking(scored)[0][1]
    session.show(_view(target, scored, best))
    session.tell(f"The hotspot of {target} is site {best}.")
    session.choose(f"Fix the coil at site {best}.\n\n{_table(scored)}", {"start": "go on"})
    own = [each for each in hits if _site(each) == best] or hits
    return min(each.stimulus.test.intensity for each in own)


def _automatic_key(scored: list[Response], site: int, intensity: int, limits: Limits) -> str:
    """What --auto presses: up to a clear MEP, then a few pulses at a few sites."""
    here = [e for e in scored if (_site(e), e.stimulus.test.intensity) == (site, intensity)]
    if here and not any(each.mep.is_hit(_CLEAR_UV) for each in scored):
        return "up" if intensity < limits.highest else "yes"
    if len(here) < _AUTO_PULSES:
        return "pulse"
    return "next" if site < _AUTO_SITES else "yes"
