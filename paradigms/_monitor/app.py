"""Opens the rig's EEG stream and the monitor's window, and runs until that is closed."""

import signal
import time
from contextlib import ExitStack, closing

from PyQt6.QtCore import QTimer

from bcicore.errors import UserError
from hardware.lsl.streams import confine_to_loopback, open_inlets
from hardware.rig.file import load_rig
from hardware.simulated.live.process import start_simulator
from paradigms._launch.inherit import chosen_rig, inherited_settings, overlay
from paradigms._launch.loader import load_paradigm
from paradigms._launch.options import Options
from paradigms._launch.splash import Splash
from paradigms._launch.widgets import dismiss, show_error
from paradigms._monitor.dialog import ask_what_to_monitor
from paradigms._monitor.electrodes import Electrodes, electrodes_used
from paradigms._monitor.signals import Signals
from paradigms._monitor.window import MonitorWindow
from paradigms.displays._qt import application

_DRAW_MS = 250


def run_monitor(name: str, options: Options, ask: bool) -> None:
    """`name` is a paradigm's, or empty. With `ask`, a dialog comes first, and after a mistake."""
    application(windows=True)
    if not ask:
        _monitor(name, options)
    while ask and (chosen := ask_what_to_monitor(name, options)):
        name, options = chosen
        try:
            _monitor(name, options)
        except UserError as error:
            show_error(str(error))
        else:
            break


def _monitor(name: str, options: Options) -> None:
    rig = load_rig(chosen_rig(options))
    paradigm, given, purpose = load_paradigm(name) if name else None, {}, ""
    if paradigm:
        inherited = inherited_settings(paradigm, options.out, options.participant)
        given = overlay(inherited, options.settings)
        purpose = f"{paradigm.name}, {paradigm.settings(given).side} limb"
    with ExitStack() as opened:
        splash = Splash()
        opened.callback(splash.window_open)
        splash.connecting(rig.name)
        if rig.simulator is not None:
            confine_to_loopback()
            rig = opened.enter_context(closing(start_simulator(rig, 0, 0))).rig
        # The EMG need not be running yet.
        inlet = open_inlets(rig.model_copy(update={"emg": None}))["eeg"]
        opened.callback(inlet.close)
        splash.simulated = inlet.header.simulated
        splash.mark_simulated()
        signals, electrodes = Signals(rig, inlet.header), Electrodes()
        if paradigm:
            splash.say(f"Finding the electrodes of {paradigm.name}...")
            electrodes = electrodes_used(paradigm, given, rig, inlet.header.labels)
        window = MonitorWindow(signals, electrodes, purpose)
        opened.callback(dismiss, window)

        def draw() -> None:
            if pulled := inlet.pull():
                signals.add(*pulled, time.monotonic())
            window.show_view(signals.view(time.monotonic()))

        timer = QTimer(window)
        timer.timeout.connect(draw)
        timer.start(_DRAW_MS)
        splash.window_open()
        _show_until_closed(window)


def _show_until_closed(window: MonitorWindow) -> None:
    window.setGeometry(application(windows=True).primaryScreen().availableGeometry())
    window.showMaximized()
    window.activateWindow()
    usual = signal.signal(signal.SIGINT, lambda *_: window.close())  # Ctrl+C in the terminal
    try:
        application(windows=True).exec()
    finally:
        signal.signal(signal.SIGINT, usual)
