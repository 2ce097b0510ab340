"""Figures. Each function draws on a Matplotlib figure that it is given, so none needs a display."""
