"""The job file, and the runs that a job or a script asks for."""
