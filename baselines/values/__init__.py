"""Value functions of single queues."""
