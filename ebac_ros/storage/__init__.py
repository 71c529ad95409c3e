"""Files: settings, policies, run folders and logs."""
