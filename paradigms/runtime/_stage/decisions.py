"""Questions on which a dose depends. The start key never answers one; --auto is cautious."""

from collections.abc import Callable

from bcicore.errors import UserError

AskForKey = Callable[[str, dict[str, str], str], str | None]  # question, keys, what --auto presses


class Decisions:
    """Each is asked once in a run. `tell` puts the question and its answer on record."""

    def __init__(self, ask: AskForKey, tell: Callable[[str, bool], None]) -> None:
        self._ask, self._tell = ask, tell
        self._made: dict[str, bool] = {}

    def either(self, text: str, yes: str, no: str, *, safe: bool) -> bool:
        """True for `yes`. --auto and --fast give the `safe` answer."""
        if text not in self._made:
            key = self._ask(text, {"yes": yes, "no": no}, "yes" if safe else "no")
            self._made[text] = key == "yes"
            self._tell(f"{' '.join(text.split())} Decided: {yes if key == 'yes' else no}.", True)
        return self._made[text]

    def forget(self) -> None:
        """Every question will be asked again if it comes up."""
        self._made.clear()

    def require(self, text: str, yes: str, fix: str) -> None:
        """Ends the run unless the experimenter agrees, which --auto and --fast never do."""
        if not self.either(text, yes, "stop", safe=False):
            raise UserError(f"{' '.join(text.split())} Nobody agreed to {yes}. {fix}")
