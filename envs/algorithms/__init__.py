"""Algorithms that know nothing of queues. Those for compiled code can't allocate, and so can't use a library's."""
