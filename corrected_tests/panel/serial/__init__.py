"""Tests for serial correlation in the errors of a fixed-effects panel regression."""

from .interface import panel_serial_test, panel_serial_tests
from .results import PanelSerialResults, PanelSerialTable

__all__ = ["PanelSerialResults", "PanelSerialTable", "panel_serial_test", "panel_serial_tests"]
