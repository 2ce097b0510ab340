"""Thin films on one wafer, which differ only in how far one layer is etched."""
