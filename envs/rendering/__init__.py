"""Pictures of the queues: as text, as pixels or in a window."""
