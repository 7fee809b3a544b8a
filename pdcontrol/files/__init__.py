"""Reading files as people save them, and writing folders without losing anything."""
