"""The name by which a simulated stock asks for the observer of a history with lengths."""

from bayesmse.mse.observation.history import HistoryObserver

LengthObserver = HistoryObserver
