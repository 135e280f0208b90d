package mount

// detachCopies has nothing to do, since macOS has no mount namespaces.
func detachCopies(string, string) error { return nil }
