package session

import "time"

// ExpireLeases ends the leases of the nodes that have not been used since a time.
func (fs *FS) ExpireLeases(unusedSince time.Time) { fs.expireLeases(unusedSince) }

// Crash closes the FS without flushing anything.
func (fs *FS) Crash() error { return fs.closeFiles() }

// Compact rewrites the journal now.
func (fs *FS) Compact() error {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.compact()
}

// RestrictNames makes the session treat its disk as one that folds case.
func (fs *FS) RestrictNames() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.restrictedNames = true
}
