"""The files in flash: the settings, the log and when it may be written. Main code only."""
