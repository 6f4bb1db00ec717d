"""Motions outside a plan: home, park poses and jogging. Each is a program behind the guard."""
