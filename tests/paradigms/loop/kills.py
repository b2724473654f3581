"""A session in virtual time that tells its parent how far it has come, for the parent to kill."""

from paradigms._loop.virtual import VirtualLink
from tests.support import run_fast


def run_and_report(clock, out, rig, settings):
    receive = VirtualLink.receive

    def reporting(link, until):
        clock.value = link.now()
        return receive(link, until)

    VirtualLink.receive = reporting
    run_fast("bivariate_ihi", out, rig=rig, **settings)
