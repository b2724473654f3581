"""What the participant is shown between trials: instructions, breaks, and their own questions."""

from paradigms.runtime._settings import ParadigmSettings
from paradigms.runtime._stage.keys import Keys
from paradigms.runtime._stage.prompts import REDO, OpenMenu, Prompts


class ParticipantScreens:
    def __init__(
        self, settings: ParadigmSettings, prompts: Prompts, keys: Keys, open_menu: OpenMenu
    ) -> None:
        self.questions = settings.questions  # the names of those that follow each block
        self._say, self._prompts = settings.say, prompts
        self._keys, self._open_menu = keys, open_menu

    def instruct(self, text: str) -> None:
        keys = {"start": "start", "menu": "menu"}
        while self._prompts.key(text, keys, "start", showing=text) == "menu":
            self._open_menu()

    def rest(self, seconds: float) -> None:
        text, keys = f"A break of {seconds:.0f} s.", {"start": "end the break early"}
        self._prompts.key(text, keys, showing=self._say("break"), seconds=seconds)

    def ask(self, name: str) -> str:
        return self._prompts.text(self._say(name), showing=self._say(name))

    def forget_interruptions(self) -> None:
        """They came too late for the block that is over, and were not meant for the next."""
        self._keys.take("pause")
        self._keys.take("skip")

    def after_block(self, summary: str) -> bool:
        """The participant waits while the experimenter reads `summary`. True to redo the block."""
        self.forget_interruptions()
        keys = {"start": "go on", "menu": "menu"}
        while self._prompts.key(summary, keys, "start", showing=self._say("wait")) == "menu":
            if self._open_menu(REDO):
                return True
        return False
