package overlay

import (
	"errors"
	"path/filepath"
	"syscall"

	"vibefs/internal/session"
	"vibefs/internal/view"
)

// holderSocket is empty for an overlay that is an ordinary mount, and so needs no holder.
func holderSocket(upper session.Upper) string {
	if !view.Needed() && !upper.InView {
		return ""
	}
	return view.Socket(filepath.Dir(upper.Work))
}

// Hold mounts the overlay of a layered session again, in a new holder.
func (m *Mounter) Hold(upper session.Upper) error {
	err := m.mount(opHold, upper, session.Batch{}, func() error { return nil })
	if errors.Is(err, syscall.EBUSY) {
		return session.ErrOverlayInUse
	}
	return err
}
