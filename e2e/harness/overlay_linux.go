package harness

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"vibefs/internal/facility"
	"vibefs/internal/overlay/kernel"
)

// CanOverlay is the facility of mounting a session's overlay as root, in a temporary directory.
var CanOverlay facility.Facility = sync.OnceValue(func() error {
	if err := cmp.Or(facility.Root(), facility.FUSE(), kernel.Available()); err != nil {
		return err
	}
	dir, err := os.MkdirTemp(runDir, "overlay-")
	if err != nil {
		return err
	}
	layers := kernel.Layers{Lower: filepath.Join(dir, "lower"), Upper: filepath.Join(dir, "upper"), Work: filepath.Join(dir, "work")}
	if err := errors.Join(os.Mkdir(layers.Lower, 0o700), os.Mkdir(layers.Upper, 0o700)); err != nil {
		return err
	}
	top, err := kernel.Mount(layers)
	if err != nil {
		return fmt.Errorf("TMPDIR must be on a disk that can be an upper layer: %w", err)
	}
	return top.Close()
})
