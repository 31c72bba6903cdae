"""Textbook algorithms for compiled code, which can't allocate and so can't use the standard library's."""
