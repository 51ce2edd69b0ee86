"""The one loop, in a process or under MPI; its metrics; the Run and its file."""
