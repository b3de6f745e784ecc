"""The name by which a simulated stock asks for the observer of a history with ages."""

from bayesmse.mse.observation.history import HistoryObserver

AgeObserver = HistoryObserver
