# nbgrader reads this file when it is run from this folder.
c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "denoising"
c.Execute.timeout = 180  # Seconds per cell. An experiment may take a minute on a fast machine.

# nbgrader gives no points to a test that writes to standard error. The tests redirect warnings to
# standard output, but a logging handler or a compiled library can bypass that. Discard the rest.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "(?s)."
