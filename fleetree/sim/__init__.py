"""The built-in simulator, generated buildings and episodes. True poses live here."""
