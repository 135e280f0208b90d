package session

import (
	"errors"

	"vibefs/internal/session/internal/disk"
)

// WithUpper calls do while the session is layered, and nothing is being written through its
// overlay. It is for ending that overlay, or mounting another on the same layers.
func (fs *FS) WithUpper(do func(Upper) error) error {
	fs.folding.Lock()
	defer fs.folding.Unlock()
	l := fs.layered.Load()
	if l == nil || !l.Active {
		return errors.New("the session has left its overlay; unmount it, and mount it again")
	}
	if err := fs.finishPendingPlan(l); err != nil {
		return err
	}
	return fs.withUpper(l, do)
}

// SetOverride lets a daemon that is not root read an upper layer whatever its modes.
func (fs *FS) SetOverride(o disk.Override) { fs.disk.SetOverride(o) }
