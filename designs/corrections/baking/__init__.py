"""Corrections of three channels as the tables that profiles hold."""
