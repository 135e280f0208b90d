package inotify

// Inject does nothing: macOS has no inotify.
func Inject(string) error { return nil }

// Touch does nothing.
func Touch(string, []string) error { return nil }
